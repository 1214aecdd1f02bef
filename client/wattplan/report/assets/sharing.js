// The meter's readings against limits and paid peaks, and each resource's use against its capacity.

const RESOURCE_PIXELS = 64;
const FEW_RESOURCES = 6;
let showsAllResources = false;

const inForce = (value) => (value < 0 ? null : value);
const amount = (value) => value.toLocaleString("en", { maximumFractionDigits: 2 });

// Each step as a flat piece, so that a value that is not in force leaves a gap.
function stepLine({ starts, values }, end, shown = (value) => value) {
  return {
    x: starts.flatMap((start, index) => [start, starts[index + 1] ?? end]),
    y: values.flatMap((value) => [shown(value), shown(value)]),
    mode: "lines",
  };
}

const filledSteps = (curve, end) =>
  ({ ...stepLine(curve, end), fill: "tozeroy", fillcolor: "#cfe5f2", line: { color: COLOUR.blue, width: 1.2 } });

const timeLayout = (height) =>
  ({ height, margin: { ...TIME_MARGIN, autoexpand: false }, hovermode: false, xaxis: timeAxis(timePixels()) });

const chargeName = (index, name) => (view.plan.meter.charges.length > 1 ? `${name} ${index + 1}` : name);

function describeCharge({ peak, at, cost, paid }, index) {
  const name = chargeName(index, "Demand charge");
  const paidKw = paid?.values.find((value) => value >= 0);
  if (paid && paidKw === undefined) return `${name}: it does not apply during this plan.`;
  const against = paid ? `, ${peak > paidKw ? `${number(peak - paidKw)} kW above` : "within"} the paid peak of ${number(paidKw)} kW` : "";
  return `${name}: ${MEASURES.cost.show(cost).trim()}, for ${number(peak)} kW from ${localTime(at)}${against}.`;
}

function drawMeter() {
  const { meter } = view.plan;
  byId("meter-section").hidden = !meter;
  if (!meter) return;
  byId("meter-summary").textContent = [
    `The highest reading is ${number(meter.peak)} kW.`,
    ...meter.charges.map(describeCharge),
    ...(meter.readings ? [] : ["The readings are too many to draw."]),
  ].join(" ");
  byId("meter").hidden = !meter.readings;
  if (!meter.readings) return;
  const billed = meter.charges.filter(({ cost }) => cost > 0);
  const traces = [
    { name: "Reading", ...filledSteps(meter.readings, meter.end) },
    ...meter.charges.map(({ paid }, index) => ({
      name: chargeName(index, "Paid peak"), ...stepLine(paid, meter.end, inForce),
      line: { color: [COLOUR.orange, "#009e73", "#cc79a7"][index % 3], width: 2, dash: "dash" },
    })),
    ...(meter.limit ? [{ name: "Limit", ...stepLine(meter.limit, meter.end, inForce), line: { color: COLOUR.red, width: 2.5 } }] : []),
    {
      name: "Billed peak", x: billed.map(({ at }) => at), y: billed.map(({ peak }) => peak), mode: "markers",
      marker: { symbol: "diamond", size: 10, color: COLOUR.ink },
    },
  ];
  return plot("meter", traces, { ...timeLayout(224), yaxis: axis({ title: { text: "kW" }, rangemode: "tozero" }) });
}

function describeMeter(time) {
  const { readings, limit, charges } = view.plan.meter;
  const levels = [["Limit", limit], ...charges.map(({ paid }, index) => [chargeName(index, "Paid peak"), paid])];
  return [
    localTime(time),
    `Reading ${number(valueAt(readings, time))} kW`,
    ...levels.filter(([, curve]) => curve && valueAt(curve, time) >= 0).map(([name, curve]) => `${name} ${number(valueAt(curve, time))} kW`),
  ];
}

const drawnResources = () => view.plan.resources.filter(({ used }) => used).slice(0, showsAllResources ? Infinity : FEW_RESOURCES);

function drawResources() {
  const { resources, unlistedResources, makespan } = view.plan;
  const drawn = drawnResources();
  byId("resources-section").hidden = !drawn.length;
  if (!drawn.length) return;
  const count = resources.length + unlistedResources;
  const onclick = () => {
    showsAllResources = true;
    drawResources();
  };
  byId("resources-summary").replaceChildren(
    drawn.length < count ? `The ${drawn.length} most loaded of ${number(count, 0)}. ` : "",
    resources.filter(({ used }) => used).length > drawn.length ? element("button", "Show more", { onclick, className: "control" }) : "",
  );
  const layout = { ...timeLayout(TIME_MARGIN.t + TIME_MARGIN.b + RESOURCE_PIXELS * drawn.length), annotations: [] };
  layout.xaxis.anchor = drawn.length > 1 ? `y${drawn.length}` : "y";
  const traces = drawn.flatMap(({ id, load, used, capacity }, row) => {
    const [suffix, top] = [row ? row + 1 : "", 1 - row / drawn.length];
    const most = [...used.values, ...capacity.values].reduce((one, two) => Math.max(one, two));
    const domain = [Math.max(top - 0.97 / drawn.length, 0), top - 0.3 / drawn.length];
    layout[`yaxis${suffix}`] = axis({ domain, range: [0, 1.08 * most], tickvals: [0, most], ticktext: ["0", amount(most)] });
    layout.annotations.push({
      text: `<b>${plain(shortened(id, isNarrow() ? 16 : 60))}</b> ${number(100 * load, 0)}% used`, showarrow: false,
      xref: "paper", yref: "paper", x: 0, y: domain[1], xanchor: "left", yanchor: "bottom", borderpad: 0,
    });
    const shared = { yaxis: `y${suffix}`, showlegend: !row };
    return [
      { name: "In use", ...filledSteps(used, makespan), ...shared },
      { name: "Capacity", ...stepLine(capacity, makespan), line: { color: COLOUR.red, width: 1.5 }, ...shared },
    ];
  });
  return plot("resources", traces, layout);
}

function describeResources(time) {
  const lines = drawnResources().map(({ id, used, capacity }) => `${id}: ${amount(valueAt(used, time))} of ${amount(valueAt(capacity, time))}`);
  return [localTime(time), ...lines];
}

const SHARED_CHARTS = {
  meter: { describe: describeMeter, changes: () => view.plan.meter.readings.starts },
  resources: { describe: describeResources, changes: () => drawnResources().flatMap(({ used }) => used.starts).sort((one, two) => one - two) },
};
const listenedTo = new Set();

// A chart has events only once it is drawn, and one plan may use a resource that another does not.
async function drawSharing() {
  await Promise.all([drawMeter(), drawResources()]);
  for (const [id, { describe, changes }] of Object.entries(SHARED_CHARTS)) {
    if (!byId(id).on || listenedTo.has(id)) continue;
    listenedTo.add(id);
    listenToSteps(id, describe, changes);
  }
}
