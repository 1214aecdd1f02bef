// The plans as points of time against energy.

const plansAlongFront = () => [...data.plans].sort((one, two) => one[view.goals[0]] - two[view.goals[0]]);

function drawFront() {
  const [timeGoal, energyGoal] = view.goals;
  const [unit, unitSeconds] = data.plans.some((plan) => plan[timeGoal] > 3 * 3600) ? ["hours", 3600] : ["minutes", 60];
  const points = (name, plans, marker, more) => ({
    name,
    x: plans.map((plan) => plan[timeGoal] / unitSeconds),
    y: plans.map((plan) => plan[energyGoal]),
    customdata: plans.map((plan) => data.plans.indexOf(plan)),
    hovertext: plans.map((plan) =>
      [planName(plan), measured(plan, timeGoal), measured(plan, energyGoal)].map(plain).join("<br>")),
    hoverinfo: "text",
    mode: "markers",
    cliponaxis: false,
    marker,
    ...more,
  });
  const isFront = view.goals.every((goal, index) => goal === data.goals[index]);
  const outline = { color: COLOUR.ink, width: 1 };
  const traces = [
    points("Plans", plansAlongFront(), { size: 9, color: COLOUR.blue },
      { mode: isFront ? "lines+markers" : "markers", line: { color: "#a9cfe5", width: 1.5 } }),
    points("Recommended", [recommended], { size: 16, symbol: "star", color: COLOUR.orange, line: outline }),
    points(data.reference?.name, data.reference ? [data.reference] : [], { size: 12, symbol: "diamond", color: "#52606d" }),
    points("Shown", [view.plan], { size: 25, symbol: "circle-open", color: COLOUR.ink, line: { width: 2 } },
      { hoverinfo: "skip" }),
  ];
  const { name, unit: energyUnit } = MEASURES[energyGoal];
  return plot("front", traces, {
    height: 268,
    margin: { l: 76, r: 16, t: 14, b: 44 },
    hovermode: "closest",
    xaxis: axis({ title: { text: `${MEASURES[timeGoal].name}, ${unit}`, standoff: 6 } }),
    yaxis: axis({ title: { text: plain(energyUnit ? `${name}, ${energyUnit}` : name), standoff: 12 }, tickformat: ",~r", automargin: true }),
  });
}

function listenToFront(choose) {
  byId("front").on("plotly_click", ({ points: [point] }) => {
    if (point.customdata >= 0) choose(data.plans[point.customdata]);
  });
  byId("front").addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity }[event.key];
    if (!step || event.altKey) return;
    event.preventDefault();
    const plans = plansAlongFront();
    choose(plans[clamp(plans.indexOf(view.plan) + step, 0, plans.length - 1)]);
  });
}
