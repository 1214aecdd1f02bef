// Where a plan's energy goes: by state beside other plans, and by machine.

const hatch = (shape, colour) => ({ shape, bgcolor: colour, fgcolor: "white", fgopacity: 0.7, size: 5, solidity: 0.22 });
const ENERGY_STATES = [
  { state: PROCESS, marker: { color: COLOUR.blue } },
  { state: SETUP, marker: { color: COLOUR.orange, pattern: hatch("/", COLOUR.orange) } },
  { state: IDLE, marker: { color: COLOUR.sky } },
];

const sum = (values) => values.reduce((total, value) => total + value, 0);

function drawStacks(id, tableId, heading, names, amounts, rowPixels, moreTraces = []) {
  const rows = names.map((_, row) => row);
  fillTable(
    tableId,
    [heading, ...ENERGY_STATES.map(({ state }) => STATE_NAMES[state]), "Total, kWh"],
    rows.map((row) => [
      names[row], ...ENERGY_STATES.map(({ state }) => number(amounts[row][state])), number(sum(amounts[row])),
    ]),
  );
  const bars = ENERGY_STATES.map(({ state, marker }) => ({
    type: "bar",
    orientation: "h",
    name: STATE_NAMES[state],
    y: rows,
    x: amounts.map((amount) => amount[state]),
    marker,
    hovertemplate: `${STATE_NAMES[state]}: %{x:,.1f} kWh<extra></extra>`,
  }));
  return plot(id, [...bars, ...moreTraces], {
    height: 50 + rowPixels * names.length,
    margin: { l: 60, r: 12, t: 6, b: 44 },
    barmode: "stack",
    bargap: 0.3,
    xaxis: axis({ title: { text: "kWh", standoff: 6 }, tickformat: ",~r", rangemode: "tozero" }),
    yaxis: axis({
      range: [names.length - 0.5, -0.5], tickvals: rows, ticktext: names.map((name) => plain(shortened(name, isNarrow() ? 14 : 30))),
      showgrid: false, automargin: true, ticklabelstandoff: 6,
    }),
  });
}

function drawEnergy() {
  const plans = [...new Set([view.plan, fastest, data.reference])].filter(Boolean);
  const before = data.reference?.byMachine ?? [];
  const reference = {
    name: data.reference?.name,
    mode: "markers",
    x: before.map(sum),
    y: before.map((_, row) => row),
    cliponaxis: false,
    marker: { symbol: "diamond", size: 9, color: "#52606d", line: { color: "white", width: 1 } },
    hovertemplate: "%{fullData.name}: %{x:,.1f} kWh<extra></extra>",
  };
  const machineIds = data.machines.map((machine) => machine.id);
  return Promise.all([
    drawStacks("by-state", "state-table", "Plan", plans.map(planName), plans.map((plan) => plan.byState), 36),
    drawStacks("by-machine", "machine-table", "Machine", machineIds, view.plan.byMachine ?? machineIds.map(() => [0, 0, 0]), 22, [reference]),
  ]);
}
