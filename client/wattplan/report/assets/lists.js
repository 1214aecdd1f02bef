// A list of work for each machine, to print and hand out. It takes the place of the charts under #lists.

const LIST_SPANS = [["at any time", Infinity], ["within 24 hours", 1], ["within 3 days", 3], ["within 7 days", 7]];
const showsLists = () => document.body.classList.contains("lists");

const toTheMinute = (time) => localTime(time - ((data.start + time) % 60));

// A time on the day that the operation starts needs no date.
function timeBeside(time, start) {
  const [{ day }, text] = [wallText(time), toTheMinute(time)];
  return day === wallText(start).day ? text.slice(day.length + 1) : text;
}

const LIST_COLUMNS = [
  ["Start", ({ begin }) => toTheMinute(begin)],
  ["End", ({ begin, end }) => timeBeside(end, begin)],
  ["Setup from", ({ setup, begin }) => setup && timeBeside(setup.begin, begin)],
  ["Job", ({ job }) => data.jobs[job].id],
  ["Step", ({ step }) => step && String(step)],
  ["Product", ({ job }) => data.jobs[job].product],
  ["Quantity", ({ job }) => data.jobs[job].quantity],
  ["Family", ({ family }) => family],
  ["Due", ({ job }) => data.jobs[job].due],
  ["Note", ({ mode, progress, wait, job, late, operation }) => [
    mode && `Mode ${mode}`, PROGRESS_NAMES[progress], wait, namedJobs("After", data.jobs[job].parts), late && "Late",
    describeMove(changesOf(view.plan).get(operation)),
  ].filter(Boolean).join(". ")],
];

function machineSheet(row, operations, spanText) {
  const cells = operations.map((bar) => LIST_COLUMNS.map(([, text]) => text(bar) || ""));
  const isUsed = LIST_COLUMNS.map((_, column) => cells.some((texts) => texts[column]));
  const used = (values) => values.filter((_, column) => isUsed[column]);
  const [head, body] = tableParts(used(LIST_COLUMNS).map(([heading]) => heading), cells.map(used));
  const { day, year, clock } = wallText(0);
  // Within the table's head, so that every printed page has it.
  head.prepend(element("tr", element("td", [
    element("h2", data.machines[row].id),
    element("p", `${document.title}: ${view.plan.rank ? `plan ${view.plan.rank}` : "your plan"} from ${day} ${year} ${clock}, ${data.zone}. ` +
      `${counted(operations.length, "operation")}${spanText}.`, { className: "note" }),
  ], { colSpan: LIST_COLUMNS.length })));
  return element("section", element("table", [head, body], { className: "text stacked" }));
}

function fillLists() {
  const [span, days] = LIST_SPANS[byId("list-span").value];
  const queues = data.machines.map(() => []);
  for (const bar of operationsOf(view.plan).values()) {
    if ((bar.setup ?? bar).begin < days * DAY_SECONDS) queues[bar.row].push(bar);
  }
  const chosen = byId("list-machine").value;
  byId("sheets").replaceChildren(...queues.flatMap((operations, row) =>
    (chosen === "" || Number(chosen) === row ? [machineSheet(row, operations, days < Infinity ? ` ${span}` : "")] : [])));
}

function listenToLists(draw) {
  byId("list-machine").append(option("all", ""), ...data.machines.map(({ id }, row) => option(shortened(id, 40), row)));
  byId("list-span").append(...LIST_SPANS.map(([text], index) => option(text, index)));
  if (view.plan.makespan > 7 * DAY_SECONDS) byId("list-span").value = 1;
  byId("list-machine").onchange = byId("list-span").onchange = fillLists;
  byId("print").onclick = () => print();
  function follow() {
    if (showsLists() === (location.hash === "#lists")) return;
    document.body.classList.toggle("lists");
    draw();
    (byId(location.hash.slice(1)) ?? document.body).scrollIntoView();
  }
  addEventListener("hashchange", follow);
  follow();
}
