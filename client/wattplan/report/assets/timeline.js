// Zoom, pointer and keys of the charts that share the time axis.

const SHORTEST_RANGE_SECONDS = 120;
const READABLE_BAR_PIXELS = 8;
const rangeLength = () => view.range[1] - view.range[0];
const rangeMiddle = () => view.range[0] + rangeLength() / 2;
const middleOf = (bar) => (bar.begin + bar.end) / 2;

function drawTimeline() {
  const isWhole = rangeLength() >= view.plan.makespan;
  const [from, to] = view.range.map((time) => localTime(Math.round(time / 60) * 60));
  byId("span").textContent = isWhole ? "" : `Showing ${from} to ${to}. The plan ends ${localTime(view.plan.makespan)}.`;
  return Promise.all([drawGantt(), drawPower(), drawSharing()]);
}

// The whole plan, or as much of its beginning as leaves the bars wide enough to tell apart.
function firstRange() {
  const work = barsOf(view.plan).flat().filter(({ state }) => state === PROCESS);
  const readable = (meanSeconds(work) * timePixels()) / READABLE_BAR_PIXELS;
  if (2 * readable >= view.plan.makespan) return [0, view.plan.makespan];
  const from = Math.max(Math.min(...view.plan.lanes.map((lane) => lane[0]?.[1] ?? Infinity)) - readable / 20, 0);
  return [from, Math.min(from + readable, view.plan.makespan)];
}

function markJob(job) {
  view.job = job;
  byId("job").value = job ?? "";
  const bars = barsOf(view.plan).flat().filter((bar) => bar.job === job);
  const [begin, end] = [Math.min(...bars.map((bar) => bar.begin)), Math.max(...bars.map((bar) => bar.end))];
  if (begin >= view.range[0] && end <= view.range[1]) return drawGantt();
  return showRange((begin + end) / 2, Math.max(rangeLength(), 1.1 * (end - begin)));
}

function jobButton(job) {
  const onclick = () => {
    markJob(job);
    byId("span").parentElement.scrollIntoView();
  };
  return element("button", data.jobs[job].id, { onclick, title: "Mark it in the schedule" });
}

function showRange(middle, wanted) {
  const length = Math.min(Math.max(wanted, SHORTEST_RANGE_SECONDS), view.plan.makespan);
  const from = clamp(middle - length / 2, 0, view.plan.makespan - length);
  view.range = [from, from + length];
  hideDetails();
  return drawTimeline();
}

const zoom = (factor) => showRange(view.cursor ? middleOf(view.cursor) : rangeMiddle(), rangeLength() * factor);
const pan = (share) => showRange(rangeMiddle() + share * rangeLength(), rangeLength());

// From the window's pixels to a chart's time and row, and back.
function placeOf(id, event) {
  const box = byId(id).getBoundingClientRect();
  const share = (event.clientX - box.left - TIME_MARGIN.l) / timePixels();
  const row = Math.floor((event.clientY - box.top - TIME_MARGIN.t) / ROW_PIXELS);
  return share >= 0 && share < 1 ? { time: view.range[0] + share * rangeLength(), row } : null;
}

function pixelOf(id, time, row) {
  const box = byId(id).getBoundingClientRect();
  const share = clamp((time - view.range[0]) / rangeLength(), 0, 1);
  return [box.left + TIME_MARGIN.l + share * timePixels(), box.top + TIME_MARGIN.t + (row + 0.5) * ROW_PIXELS];
}

function nextBar(key) {
  const lanes = barsOf(view.plan);
  const bar = view.cursor;
  if (!bar) return lanes.flat().find(({ end }) => end > view.range[0]);
  const step = key === "ArrowLeft" || key === "ArrowUp" ? -1 : 1;
  if (key === "ArrowLeft" || key === "ArrowRight") return lanes[bar.row][lanes[bar.row].indexOf(bar) + step] ?? bar;
  let row = bar.row + step;
  while (lanes[row]?.length === 0) row += step;
  return lanes[row]?.find(({ end }) => end > middleOf(bar)) ?? lanes[row]?.at(-1) ?? bar;
}

function moveInGantt(key) {
  const bar = (view.cursor = nextBar(key));
  if (!bar) return;
  if (bar.end <= view.range[0] || bar.begin >= view.range[1]) showRange(middleOf(bar), rangeLength());
  else drawGantt();
  const [, y] = pixelOf("gantt", middleOf(bar), bar.row);
  scrollBy(0, y - clamp(y, 120, innerHeight - 40));
  showDetails(describeBar(bar), ...pixelOf("gantt", middleOf(bar), bar.row));
}

// For a chart of values that change in steps. The arrow keys go from one change to the next.
function listenToSteps(id, describe, changes) {
  let now = -1;
  listenToChart(id, ({ time }) => describe(Math.max(Math.floor(time / 60) * 60, 0)), (key) => {
    const times = [view.range[0], ...changes().filter((time) => time > view.range[0] && time < view.range[1])];
    now = key === "ArrowLeft" || key === "ArrowUp"
      ? (times.findLast((time) => time < now) ?? times[0])
      : (times.find((time) => time > now) ?? times.at(-1));
    showDetails(describe(Math.round(now)), ...pixelOf(id, now, 0));
  });
}

function describeInGantt({ time, row }) {
  const bar = barsOf(view.plan)[row]?.findLast(({ begin, end }) => begin <= time && time < end);
  return bar ? describeBar(bar) : [];
}

function listenToChart(id, describe, move) {
  const chart = byId(id);
  chart.on("plotly_relayout", (change) => {
    const [from, to] = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
    if (from !== undefined && to !== undefined) showRange((from + to) / 2, to - from);
  });
  // Plotly counts one tap twice: as a touch, and as the mouse click that follows it.
  let isTouch = false;
  chart.addEventListener("pointerdown", ({ pointerType }) => (isTouch = pointerType === "touch"));
  chart.on("plotly_doubleclick", () => isTouch || zoom(Infinity));
  for (const name of ["pointermove", "pointerdown"]) {
    chart.addEventListener(name, (event) => {
      const place = placeOf(id, event);
      showDetails(place ? describe(place) : [], event.clientX, event.clientY);
    });
  }
  // A finger leaves as it lifts, so its details stay until the page scrolls or the chart loses the focus.
  chart.addEventListener("pointerleave", ({ pointerType }) => pointerType === "touch" || hideDetails());
  chart.addEventListener("pointercancel", hideDetails);
  chart.addEventListener("blur", () => {
    hideDetails();
    if (!view.cursor) return;
    view.cursor = null;
    drawGantt();
  });
  chart.addEventListener("keydown", (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const factor = { "+": 0.5, "=": 0.5, "-": 2, 0: Infinity }[event.key];
    if (factor) zoom(factor);
    else if (event.key.startsWith("Arrow")) move(event.key);
    else if (event.key === "Escape") hideDetails();
    else return;
    event.preventDefault();
  });
}

function listenToTimeline() {
  listenToChart("gantt", describeInGantt, moveInGantt);
  listenToSteps("power", describePower, () => powerOf(view.plan).starts);
  byId("zoom-in").onclick = () => zoom(0.5);
  byId("zoom-out").onclick = () => zoom(2);
  byId("zoom-all").onclick = () => zoom(Infinity);
  byId("earlier").onclick = () => pan(-0.5);
  byId("later").onclick = () => pan(0.5);
  byId("job").onchange = ({ target }) => markJob(target.value ? Number(target.value) : null);
  addEventListener("touchmove", hideDetails, { passive: true });
}
