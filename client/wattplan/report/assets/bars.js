// A plan as bars and as queues of operations, and what each is in words.

const [CLOSED, DOWN, EXTRA] = [4, 5, 6];
const HOURS = { closed: CLOSED, down: DOWN, extra: EXTRA };
const BAR_NAMES = [...STATE_NAMES, "Closed", "Holiday or downtime", "Extra hours"];
const PROGRESS_NAMES = { running: "Running", committed: "Committed", pinned: "Pinned" };

// By machine, in time order.
function barsOf(plan) {
  if (plan.bars) return plan.bars;
  const lateJobs = new Map(plan.late.map((late) => [late.job, late]));
  plan.bars = plan.lanes.map((lane, row) => {
    const hours = Object.entries(HOURS).flatMap(([key, state]) => data.hours[row][key]
      .filter(([begin]) => begin < plan.makespan)
      .map(([begin, end]) => ({ state, row, begin, end: Math.min(end, plan.makespan) })));
    const active = lane.map(([state, begin, end, kw, operation]) => {
      const known = data.operations[operation];
      return { state, row, begin, end, kw, operation, ...known, mode: plan.modes[operation], late: lateJobs.get(known?.job) };
    });
    return [...hours, ...active].sort((one, two) => one.begin - two.begin);
  });
  return plan.bars;
}

// By operation, machine by machine and in time order: one bar from its start to its end, with its setup as another.
function operationsOf(plan) {
  if (plan.operations) return plan.operations;
  const [setups, operations] = [new Map(), new Map()];
  for (const bar of barsOf(plan).flat()) {
    const joined = { [SETUP]: setups, [PROCESS]: operations }[bar.state];
    joined?.set(bar.operation, { ...bar, begin: joined.get(bar.operation)?.begin ?? bar.begin });
  }
  for (const [operation, bar] of operations) bar.setup = setups.get(operation);
  return (plan.operations = operations);
}

const meanSeconds = (bars) => sum(bars.map(({ begin, end }) => end - begin)) / bars.length;
const listed = (parts) => parts.filter(Boolean).join(", ");

const assembliesOf = data.jobs.map(() => []);
data.jobs.forEach(({ parts }, job) => parts.forEach((part) => assembliesOf[part].push(job)));

function namedJobs(words, jobs = []) {
  const more = jobs.length > 3 ? ` and ${number(jobs.length - 3, 0)} more` : "";
  return jobs.length > 0 && `${words} ${listed(jobs.slice(0, 3).map((job) => data.jobs[job].id))}${more}`;
}

function describeBar(bar) {
  const [machine, job] = [data.machines[bar.row], data.jobs[bar.job]];
  const whole = operationsOf(view.plan).get(bar.operation);
  const isEarly = whole?.setup && whole.setup.end < whole.begin;
  return [
    job ? `${bar.state === SETUP ? "Setup for " : ""}${job.id}` : BAR_NAMES[bar.state],
    listed([job?.product, job?.quantity]),
    listed([machine.id, `stage ${machine.stage}`, bar.step && `step ${bar.step}`, bar.mode && `mode ${bar.mode}`]),
    `${localTime(bar.begin)} to ${localTime(bar.end)}`,
    duration(bar.end - bar.begin) +
      (bar.kw ? ` at ${number(bar.kw)} kW: ${number((bar.kw * (bar.end - bar.begin)) / 3600)} kWh` : ""),
    isEarly && (bar.state === SETUP ? `Processing starts ${localTime(whole.begin)}` : `Set up ${localTime(whole.setup.begin)}`),
    PROGRESS_NAMES[bar.progress],
    bar.wait,
    namedJobs("After", job?.parts),
    namedJobs("Needed for", assembliesOf[bar.job]),
    bar.family && `Family ${bar.family}`,
    job?.due && `Due ${job.due}, ${bar.late ? `late by ${duration(bar.late.by)}` : "on time"}`,
    bar.state === PROCESS && describeChange(view.plan, bar.operation),
  ];
}
