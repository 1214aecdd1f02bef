// The page's text and tables, and the choice of a plan.

function fillComparison(id, heading, comparison, sameText) {
  const items = [["saves", "Saves"], ["costs", "Costs"]].flatMap(([key, label]) =>
    comparison[key].map((text) => element("li", [element("b", label), element("span", text)], { className: key })));
  byId(id).replaceChildren(element("h3", heading), items.length ? element("ul", items) : element("p", sameText));
}

function fillSummary(plan) {
  const figures = [
    ["Finishes", localTime(plan.makespan)],
    hasDueTimes ? ["Late jobs", `${number(plan.late.length, 0)} of ${number(data.jobs.length, 0)}`]
      : [MEASURES.makespan.name, duration(plan.makespan)],
    ...[isMeasured("metered") ? "metered" : "peak", "energy", "cost", "carbon"].filter(isMeasured).map((key) => [MEASURES[key].name, measured(plan, key)]),
  ];
  byId("plan-name").textContent = planName(plan);
  byId("figures").replaceChildren(...figures.map(([name, value]) => element("div", [element("dt", name), element("dd", value)])));
  if (data.reference) fillComparison("against-reference", `Against the ${data.reference.name.toLowerCase()}`, plan.againstReference, "No difference.");
  if (plan.rank) fillComparison("against-fastest", "Against the fastest plan", plan.againstFastest,
    plan === fastest ? "This is the fastest plan." : "No difference.");
}

function fillPlans() {
  const keys = Object.keys(MEASURES).filter(isMeasured);
  const chooser = (plan) => element("button", planName(plan), { onclick: () => choose(plan) });
  fillTable(
    "plans",
    ["Plan", "Finishes", ...(hasDueTimes ? ["Late jobs"] : []), ...keys.map((key) => MEASURES[key].name)],
    [...data.plans, data.reference].filter(Boolean).map((plan) => [
      plan === data.reference ? planName(plan) : chooser(plan),
      localTime(plan.makespan),
      ...(hasDueTimes ? [number(plan.late.length, 0)] : []),
      ...keys.map((key) => measured(plan, key)),
    ]),
  );
  byId("front-note").textContent = data.frontNote;
  const [seconds, kwh] = data.bounds;
  const share = data.frontSize > data.plans.length
    ? `Showing ${data.plans.length} of the ${number(data.frontSize, 0)} best trade-offs found. ` : "";
  byId("quality").textContent = share + (seconds ? `No plan can take less than ${duration(seconds)} or ${number(kwh)} kWh.` : "");
}

function fillControls() {
  byId("plan").append(...data.plans.map((plan, index) => option(`${planName(plan)}: ${duration(plan.makespan)}, ${measured(plan, data.goals[1])}`, index)));
  byId("plan").onchange = ({ target }) => choose(data.plans[target.value]);
  byId("job").append(option("none", ""));
  data.jobs.forEach((job, index) => byId("job").append(option(shortened(job.id, 40), index)));
  [["time-goal", ["makespan", "tardiness"]], ["energy-goal", ["energy", "cost", "carbon"]]].forEach(([id, keys], index) => {
    byId(id).append(...keys.filter(isMeasured).map((key) => option(MEASURES[key].name, key)));
    byId(id).value = view.goals[index];
    byId(id).onchange = ({ target }) => {
      view.goals[index] = target.value;
      drawFront();
      drawPower();
    };
  });
}

function draw() {
  if (showsLists()) return fillLists();
  fitTimeMargin();
  view.range ??= firstRange();
  return Promise.all([drawFront(), drawTimeline(), drawEnergy()]);
}

function choose(plan) {
  Object.assign(view, { plan, range: null, cursor: null });
  const index = data.plans.indexOf(plan);
  byId("plan").value = index;
  [...byId("plans").tBodies[0].rows].forEach((row, at) => row.setAttribute("aria-current", at === index));
  fillSummary(plan);
  fillLateJobs(plan);
  fillChanges(plan);
  fillLoads(plan);
  return draw();
}

function redrawOnResize() {
  for (const [name, isPrinting] of [["beforeprint", true], ["afterprint", false]]) {
    addEventListener(name, () => {
      document.body.classList.toggle("printing", isPrinting);
      if (!showsLists()) draw();
    });
  }
  let width = document.body.clientWidth;
  new ResizeObserver(() => {
    if (width === document.body.clientWidth) return;
    width = document.body.clientWidth;
    if (!showsLists()) requestAnimationFrame(draw);
  }).observe(document.body);
}

async function start() {
  const { day, year, clock } = wallText(0);
  byId("scope").textContent = `${counted(data.jobs.length, "job")} on ${counted(data.machines.length, "machine")}, ` +
    `from ${day} ${year} ${clock}. All times are in ${data.zone}.`;
  byId("notices").hidden = byId("to-notices").hidden = !data.notices.length;
  byId("to-notices").textContent = `See ${counted(data.notices.length, "assumption")}.`;
  byId("notices").querySelector("ul").append(...data.notices.map((text) => element("li", text)));
  fillPlans();
  fillControls();
  fillFamilies();
  await choose(recommended);
  listenToFront(choose);
  listenToTimeline();
  listenToLists(draw);
  redrawOnResize();
  document.body.classList.add("ready");
}

start();
