// The late jobs, and why each is late.

// The sum that a planner can check: work and delays, less the time allowed, are the lateness.
function lateParts({ allowed, work, delays }) {
  const line = (sign, seconds, text) => element("li", [element("b", `${sign} ${duration(seconds)}`), element("span", text)]);
  return element("ul", [
    line("", work, "of work and transfers"),
    ...delays.map(([seconds, cause]) => line("+", seconds, cause)),
    allowed < 0 ? line("+", -allowed, "overdue at the plan's start") : line("−", allowed, "from the plan's start until it is due"),
  ], { className: "sum" });
}

function lateReason(late) {
  const [seconds, cause] = late.delays[0] ?? [];
  const text = late.reason === "delayed" ? `${duration(seconds)} ${cause}` : late.reason;
  return element("details", [element("summary", text[0].toUpperCase() + text.slice(1)), lateParts(late)]);
}

function fillLateJobs(plan) {
  const hasReasons = plan.late.length > 0 && plan.late.every(({ reason }) => reason);
  const reasons = new Map();
  for (const { reason } of plan.late) reasons.set(reason, (reasons.get(reason) ?? 0) + 1);
  const counts = listed([...reasons].sort((one, two) => two[1] - one[1]).map(([reason, count]) => `${number(count, 0)} ${reason}`));
  byId("late-jobs").hidden = !hasDueTimes;
  byId("late-summary").textContent = !plan.late.length ? "No job is late in this plan."
    : `${counted(plan.late.length, "late job")}${hasReasons ? `: ${counts}` : ""}.`;
  fillLongTable(
    "late",
    ["Job", "Due", "Late by", ...(hasReasons ? ["Main reason"] : [])],
    [...plan.late].sort((one, two) => two.by - one.by),
    (late) => [jobButton(late.job), data.jobs[late.job].due ?? "", duration(late.by), ...(hasReasons ? [lateReason(late)] : [])],
  );
}
