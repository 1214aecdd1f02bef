// What all machines draw together, against the price or the carbon intensity.

const RATES = {
  cost: { name: "Price", unit: data.currency ? `${data.currency}/kWh` : "per kWh", decimals: 4 },
  carbon: { name: "Carbon intensity", unit: "g CO₂/kWh", decimals: 0 },
};

const valueAt = ({ starts, values }, time) => values[starts.findLastIndex((start) => start <= time)];

function powerOf(plan) {
  if (plan.power) return plan.power;
  const changes = new Map([[0, 0]]);
  for (const [, begin, end, kw] of plan.lanes.flat()) {
    changes.set(begin, (changes.get(begin) ?? 0) + kw);
    changes.set(end, (changes.get(end) ?? 0) - kw);
  }
  const starts = [...changes.keys()].sort((one, two) => one - two);
  let kw = 0;
  plan.power = { starts, values: starts.map((time) => Math.max((kw += changes.get(time)), 0)) };
  return plan.power;
}

function drawPower() {
  const { starts, values } = powerOf(view.plan);
  const key = [view.goals[1], "cost", "carbon"].find((each) => data.rates[each]);
  const traces = [{
    name: "Power", x: starts, y: values, mode: "lines", fill: "tozeroy", fillcolor: "#cfe5f2",
    line: { shape: "hv", color: COLOUR.blue, width: 1.2 },
  }];
  const layout = {
    height: 224,
    margin: { ...TIME_MARGIN, autoexpand: false },
    hovermode: false,
    xaxis: timeAxis(timePixels()),
    yaxis: axis({ title: { text: "kW" }, rangemode: "tozero" }),
  };
  if (key) {
    const x = [...data.rates[key].starts.filter((start) => start < view.plan.makespan), view.plan.makespan];
    const y = x.map((_, index) => data.rates[key].values[Math.min(index, x.length - 2)]);
    traces.push({
      name: `${RATES[key].name} (right axis${isNarrow() ? `, ${RATES[key].unit}` : ""})`, x, y, yaxis: "y2", mode: "lines",
      line: { shape: "hv", color: COLOUR.red, width: 2.5 },
    });
    layout.yaxis2 = axis({
      title: { text: isNarrow() ? "" : plain(RATES[key].unit) }, overlaying: "y", side: "right", showgrid: false,
      rangemode: "tozero", tickmode: "auto", color: COLOUR.red,
    });
  }
  byId("power-name").textContent = key ? `Power against ${RATES[key].name.toLowerCase()}` : "Power";
  return plot("power", traces, layout);
}

function describePower(time) {
  const rates = Object.entries(RATES).filter(([key]) => data.rates[key]);
  return [
    localTime(time),
    `Power ${number(valueAt(powerOf(view.plan), time))} kW`,
    ...rates.map(([key, { name, unit, decimals }]) => `${name} ${number(valueAt(data.rates[key], time), decimals)} ${unit}`),
  ];
}
