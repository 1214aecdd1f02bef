// The Gantt chart. Each kind of bar is one filled trace, which draws far quicker than a node for each bar.

const ROW_PIXELS = data.machines.length > 20 ? 20 : 26;
// From back to front.
const BAR_KINDS = [
  { state: CLOSED, height: 1, fillpattern: { ...hatch("\\", "#eef0f2"), fgcolor: "#b6bec6" } },
  { state: DOWN, height: 1, fillpattern: { ...hatch("/", "#d5d0cb"), fgcolor: "#6b625a" } },
  { state: EXTRA, height: 1, fillcolor: "#d3f0d9" },
  { state: IDLE, height: 0.26, fillcolor: COLOUR.sky },
  { state: OFF, height: 0.26, fillcolor: "white", line: { color: "#6b7885", width: 0.7 } },
  { state: SETUP, height: 0.54, fillpattern: hatch("/", COLOUR.orange) },
];
const WORK_HEIGHT = 0.78;
const TIME_MARGIN = { l: 64, r: 64, t: 8, b: 44 };
const timePixels = () => byId("gantt").clientWidth - TIME_MARGIN.l - TIME_MARGIN.r;

const startsStage = (row) => data.machines[row].stage !== data.machines[row - 1]?.stage;
const namesStages = data.machines.some(({ id, stage }) => id !== stage); // A bare grid's would repeat its machines.
const machineLabels = () => data.machines.map(({ id }) => shortened(id, isNarrow() ? 13 : 24));
const stageLabels = () => data.machines.map(({ stage }, row) =>
  (namesStages && !isNarrow() && startsStage(row) ? shortened(stage, 14) : ""));

function fitTimeMargin() {
  const widest = (labels) => Math.max(...labels.map((label) => textWidth(label, 12)));
  const labels = 1.15 * widest(stageLabels()) + widest(machineLabels());
  Object.assign(TIME_MARGIN, isNarrow() ? { l: Math.max(50, labels + 10), r: 34 } : { l: Math.max(64, labels + 26), r: 64 });
}

function outlines(bars, height) {
  return {
    x: bars.flatMap(({ begin, end }) => [begin, end, end, begin, begin, null]),
    y: bars.flatMap(({ row }) => [-1, -1, 1, 1, -1].map((side) => row + (side * height) / 2).concat(null)),
    mode: "lines",
  };
}

// For narrow bars: an id's first word if that tells the jobs apart, less the start that most share.
const shortJobIds = (() => {
  const ids = data.jobs.map((job) => job.id);
  const words = ids.map((id) => id.trim().split(/\s/)[0]);
  const names = new Set(words).size === ids.length ? words : ids;
  const start = names.map((name) => name.match(/^\D*/)[0]).sort()[Math.floor(names.length / 2)];
  const ends = names.map((name) => (name.startsWith(start) && name.slice(start.length)) || name);
  const areDistinct = new Set(ends).size === names.length;
  return names.map((name, job) => (areDistinct ? [name, ends[job]] : [name]));
})();

function jobLabels(work) {
  const [from, to] = view.range;
  const pixelsPerSecond = timePixels() / (to - from);
  const trace = { x: [], y: [], text: [], mode: "text", textfont: { color: "white", size: 10 } };
  for (const bar of work) {
    const [begin, end] = [Math.max(bar.begin, from), Math.min(bar.end, to)];
    const room = (end - begin) * pixelsPerSecond - 2;
    const [mark, id] = [bar.late ? "! " : "", data.jobs[bar.job].id];
    const text = room > 3 && [...[id, ...shortJobIds[bar.job]].map((name) => mark + name), mark.trim()]
      .find((each) => textWidth(each, 10) <= room);
    if (!text) continue;
    trace.x.push((begin + end) / 2);
    trace.y.push(bar.row);
    trace.text.push(plain(text));
  }
  return trace;
}

function filled(bars, height, { line = { width: 0 }, ...style }) {
  return { ...outlines(bars, height), fill: "toself", line: { ...line, simplify: false }, ...style };
}

function workTraces(work) {
  // Where bars are a few pixels wide, their edges would hide much of them.
  const edgeScale = meanSeconds(work) * timePixels() < 8 * rangeLength() ? 0.25 : 1;
  const line = { color: "white", width: 0.7 * edgeScale };
  const byColour = new Map([[COLOUR.blue, []]]);
  for (const bar of work) {
    const colour = showsFamilies() ? (familyColours.get(bar.family) ?? "#8895a2") : COLOUR.blue;
    byColour.set(colour, byColour.get(colour) ?? []).get(colour).push(bar);
  }
  return [
    ...[...byColour].map(([fillcolor, bars]) =>
      filled(bars, WORK_HEIGHT, { name: "Processing", showlegend: !showsFamilies(), legendrank: -2, fillcolor, line })),
    filled(work.filter(({ late }) => late), WORK_HEIGHT, {
      name: "Late job (!)",
      legendrank: -1,
      fillcolor: showsFamilies() ? "rgba(0,0,0,0)" : COLOUR.red,
      line: { color: "black", width: 1.5 * edgeScale },
    }),
  ];
}

// A mark at the start of each operation that is pinned, and of each that has changed machine.
function badges(shown) {
  const operations = [...operationsOf(view.plan).values()].filter(shown);
  function badge(name, symbol, side, has) {
    const bars = operations.filter(has);
    // Many full-sized marks would hide their bars.
    const [size, offset] = bars.length > timePixels() / 20 ? [5, 0.44] : [9, 0.32];
    return {
      name,
      legendrank: 9,
      x: bars.map(({ begin }) => begin),
      y: bars.map(({ row }) => row + side * offset),
      mode: "markers",
      marker: { symbol, size, color: COLOUR.ink, line: { color: "white", width: size / 9 } },
    };
  }
  return [
    badge("Pinned", "triangle-down", -1, ({ progress }) => progress === "pinned"),
    badge("Other machine than in the last plan", "diamond", 1, ({ operation }) => changesOf(view.plan).get(operation)?.isMoved),
  ];
}

// Joins a setup to its operation, where the machine idles or closes in between.
function setupLinks(shown) {
  const links = [...operationsOf(view.plan).values()]
    .filter(({ setup, begin }) => setup && setup.end < begin)
    .map(({ setup, begin, row }) => ({ begin: setup.end, end: begin, row }))
    .filter(shown);
  return {
    name: "Set up ahead",
    legendrank: 8,
    x: links.flatMap(({ begin, end }) => [begin, end, null]),
    y: links.flatMap(({ row }) => [row, row, null]),
    mode: "lines",
    line: { color: "#9a6a00", width: 2 },
  };
}

// Joins the marked job's operations along its route, and to the jobs that it waits for or is needed for.
function routeLinks() {
  if (view.job === null) return [];
  const operations = [...operationsOf(view.plan).values()].sort((one, two) => one.begin - two.begin);
  const routeOf = (job) => operations.filter((bar) => bar.job === job);
  const route = routeOf(view.job);
  const link = (part, job) => {
    const last = routeOf(part).at(-1);
    return [last, routeOf(job).find(({ begin }) => begin >= last?.end)];
  };
  const trace = (name, dash, pairs) => {
    const whole = pairs.filter(([from, to]) => from && to);
    return {
      name,
      legendrank: 7,
      x: whole.flatMap(([from, to]) => [from.end, to.begin, null]),
      y: whole.flatMap(([from, to]) => [from.row, to.row, null]),
      mode: "lines",
      line: { color: COLOUR.ink, width: 2, dash },
    };
  };
  return [
    trace("Route of the marked job", "solid", route.map((bar, at) => [route[at - 1], bar])),
    trace("Part to assembly", "dot", [
      ...data.jobs[view.job].parts.map((part) => link(part, view.job)),
      ...assembliesOf[view.job].map((job) => link(view.job, job)),
    ]),
  ];
}

function drawGantt() {
  const shown = ({ begin, end }) => end > view.range[0] && begin < view.range[1];
  const bars = barsOf(view.plan).flat().filter(shown);
  const work = bars.filter(({ state }) => state === PROCESS);
  const kinds = BAR_KINDS.map(({ state, height, ...style }) =>
    filled(bars.filter((bar) => bar.state === state), height, { ...style, name: BAR_NAMES[state], legendrank: state }));
  const marked = [view.cursor, ...work.filter(({ job, family }) => job === view.job || family === view.family)];
  const marks = [["white", 7], [COLOUR.ink, 3]].map(([color, width]) =>
    ({ ...outlines(marked.filter(Boolean), 0.9), line: { color, width, simplify: false } }));
  const rows = data.machines.map((_, row) => row);
  const traces = [kinds, setupLinks(shown), workTraces(work), routeLinks(), marks, jobLabels(work), badges(shown)];
  return plot("gantt", traces.flat(), {
    height: TIME_MARGIN.t + TIME_MARGIN.b + ROW_PIXELS * rows.length,
    margin: { ...TIME_MARGIN, autoexpand: false },
    hovermode: false,
    xaxis: timeAxis(timePixels()),
    yaxis: axis({
      range: [rows.length - 0.5, -0.5], tickvals: rows, ticktext: machineLabels().map(plain), showgrid: false, ticklabelstandoff: 6,
    }),
    shapes: rows.filter((row) => namesStages && startsStage(row)).map((row) => ({
      type: "line", xref: "paper", x0: -TIME_MARGIN.l / timePixels(), x1: 1, y0: row - 0.5, y1: row - 0.5,
      line: { color: "#c3cbd3", width: 1 },
    })),
    annotations: stageLabels().flatMap((label, row) => (label ? [{
      text: `<b>${plain(label)}</b>`, showarrow: false, xref: "paper", x: 0, xanchor: "left", xshift: -TIME_MARGIN.l, y: row,
    }] : [])),
  });
}
