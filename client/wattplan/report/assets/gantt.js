// The Gantt chart. Each kind of bar is one filled trace, which draws far quicker than a node for each bar.

const [LATE, CLOSED] = [4, 5];
const ROW_PIXELS = data.machines.length > 20 ? 20 : 26;
const BAR_KINDS = [
  { kind: CLOSED, name: "Closed", height: 1, rank: 6, fillpattern: { ...hatch("\\", "#eef0f2"), fgcolor: "#b6bec6" } },
  { kind: IDLE, name: "Idle", height: 0.26, rank: 4, fillcolor: COLOUR.sky },
  { kind: OFF, name: "Switched off", height: 0.26, rank: 5, fillcolor: "white", edge: "#6b7885" },
  { kind: SETUP, name: "Setup", height: 0.54, rank: 3, fillpattern: hatch("/", COLOUR.orange) },
  { kind: PROCESS, name: "Processing", height: 0.78, rank: 1, fillcolor: COLOUR.blue, edge: "white" },
  { kind: LATE, name: "Late job (!)", height: 0.78, rank: 2, fillcolor: COLOUR.red, edge: "black", edgeWidth: 1.5 },
];
const machineLabels = data.machines.map((machine) => shortened(machine.id, 24));
const namesStages = data.machines.some(({ id, stage }) => id !== stage); // A bare grid's would repeat its machines.
const stageLabels = data.machines.map(({ stage }, row) =>
  (namesStages && stage !== data.machines[row - 1]?.stage ? shortened(stage, 14) : ""));
const widest = (labels) => Math.max(...labels.map((label) => textWidth(label, 12)));
const TIME_MARGIN = { l: Math.max(64, 1.15 * widest(stageLabels) + widest(machineLabels) + 26), r: 64, t: 34, b: 44 };
const timePixels = () => byId("gantt").clientWidth - TIME_MARGIN.l - TIME_MARGIN.r;

// By machine, in time order.
function barsOf(plan) {
  const lateness = new Map(plan.late);
  plan.bars ??= plan.lanes.map((lane, row) => {
    const closed = data.closed[row]
      .filter(([begin]) => begin < plan.makespan)
      .map(([begin, end]) => ({ kind: CLOSED, row, begin, end: Math.min(end, plan.makespan), job: -1 }));
    const active = lane.map(([state, begin, end, kw, job]) => ({
      kind: state === PROCESS && lateness.has(job) ? LATE : state, state, row, begin, end, kw, job, late: lateness.get(job),
    }));
    return [...closed, ...active].sort((one, two) => one.begin - two.begin);
  });
  return plan.bars;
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

function jobLabels(bars) {
  const [from, to] = view.range;
  const pixelsPerSecond = timePixels() / (to - from);
  const trace = { x: [], y: [], text: [], mode: "text", textfont: { color: "white", size: 10 }, showlegend: false };
  for (const bar of bars.filter(({ state }) => state === PROCESS)) {
    const [begin, end] = [Math.max(bar.begin, from), Math.min(bar.end, to)];
    const room = (end - begin) * pixelsPerSecond - 2;
    const [mark, id] = [bar.kind === LATE ? "! " : "", data.jobs[bar.job].id];
    const text = room > 3 && [...[id, ...shortJobIds[bar.job]].map((name) => mark + name), mark.trim()]
      .find((each) => textWidth(each, 10) <= room);
    if (!text) continue;
    trace.x.push((begin + end) / 2);
    trace.y.push(bar.row);
    trace.text.push(plain(text));
  }
  return trace;
}

function drawGantt() {
  const [from, to] = view.range;
  const all = barsOf(view.plan).flat();
  const bars = all.filter(({ begin, end }) => end > from && begin < to);
  // Where bars are a few pixels wide, their edges would hide much of them.
  const work = bars.filter(({ state }) => state === PROCESS);
  const meanPixels = (sum(work.map(({ begin, end }) => end - begin)) / work.length) * (timePixels() / (to - from));
  const edgeScale = meanPixels < 8 ? 0.25 : 1;
  const kinds = BAR_KINDS.map(({ kind, name, height, rank, edge, edgeWidth, ...fill }) => ({
    ...outlines(bars.filter((bar) => bar.kind === kind), height),
    ...fill,
    name,
    legendrank: rank,
    fill: "toself",
    line: { color: edge, width: edge ? (edgeWidth ?? 0.7) * edgeScale : 0, simplify: false },
  }));
  const marked = bars.filter((bar) => bar === view.cursor || (bar.job === view.job && bar.state === PROCESS));
  const marks = [["white", 7], [COLOUR.ink, 3]].map(([color, width]) =>
    ({ ...outlines(marked, 0.9), line: { color, width, simplify: false }, showlegend: false }));
  const stageRows = stageLabels.flatMap((label, row) => (label ? [row] : []));
  return plot("gantt", [...kinds, ...marks, jobLabels(bars)], {
    height: TIME_MARGIN.t + TIME_MARGIN.b + ROW_PIXELS * data.machines.length,
    margin: { ...TIME_MARGIN, autoexpand: false },
    hovermode: false,
    xaxis: timeAxis(timePixels()),
    yaxis: axis({
      range: [data.machines.length - 0.5, -0.5], tickvals: machineLabels.map((_, row) => row),
      ticktext: machineLabels.map(plain), showgrid: false, ticklabelstandoff: 6,
    }),
    shapes: stageRows.map((row) => ({
      type: "line", xref: "paper", x0: -TIME_MARGIN.l / timePixels(), x1: 1, y0: row - 0.5, y1: row - 0.5,
      line: { color: "#c3cbd3", width: 1 },
    })),
    annotations: stageRows.map((row) => ({
      text: `<b>${plain(stageLabels[row])}</b>`, showarrow: false,
      xref: "paper", x: 0, xanchor: "left", xshift: -TIME_MARGIN.l, y: row,
    })),
  });
}

function describeBar(bar) {
  const [machine, job] = [data.machines[bar.row], data.jobs[bar.job]];
  const state = bar.kind === CLOSED ? "Closed" : STATE_NAMES[bar.state];
  return [
    job ? `${bar.state === SETUP ? "Setup for " : ""}${job.id}` : state,
    `${machine.id}, stage ${machine.stage}`,
    `${localTime(bar.begin)} to ${localTime(bar.end)}`,
    duration(bar.end - bar.begin) +
      (bar.kw ? ` at ${number(bar.kw)} kW: ${number((bar.kw * (bar.end - bar.begin)) / 3600)} kWh` : ""),
    job?.family && `Family ${job.family}`,
    job?.due && `Due ${job.due}, ${bar.late ? `late by ${duration(bar.late)}` : "on time"}`,
  ];
}
