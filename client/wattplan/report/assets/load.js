// Each machine's load, and the bottleneck.

function loadBar({ load, open, setup }) {
  const setupShare = open ? setup / open : 0;
  const parts = [[load - setupShare, { fillcolor: COLOUR.blue }], [setupShare, { fillpattern: hatch("/", COLOUR.orange) }]];
  return element("div", parts.map(([share, style]) => {
    const part = swatch({ type: "bar", ...style });
    part.style.width = `${100 * share}%`;
    return part;
  }), { className: "load" });
}

function fillLoads(plan) {
  const percent = (share) => `${number(100 * share, 0)}%`;
  byId("bottleneck").textContent = plan.bottleneck;
  fillTable("loads", ["Machine", "", "Load", "Setups", "Open"], plan.loads.map((each, row) => [
    data.machines[row].id, loadBar(each), percent(each.load), percent(each.open && each.setup / each.open),
    `${number(each.open / 3600)} h`,
  ]));
}
