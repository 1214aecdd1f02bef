// What has changed since the last plan.

const NEW_OPERATION = -1;

// By operation. One that has not changed is not among them.
function changesOf(plan) {
  plan.changesByOperation ??= new Map((plan.changes ?? []).map(([operation, machine, shift]) => {
    const bar = operationsOf(plan).get(operation);
    const isNew = machine === NEW_OPERATION;
    return [operation, { bar, machine, shift, isNew, isMoved: !isNew && machine !== bar.row }];
  }));
  return plan.changesByOperation;
}

const describeMove = (change) =>
  change?.isMoved && `Moved from ${data.machines[change.machine]?.id ?? "a machine that is gone"}`;

function describeChange(plan, operation) {
  const change = changesOf(plan).get(operation);
  const shift = change?.shift && `${duration(Math.abs(change.shift))} ${change.shift > 0 ? "later" : "earlier"}`;
  return listed([change?.isNew && "New", describeMove(change), shift]);
}

function fillChanges(plan) {
  byId("changed").hidden = !plan.changes;
  const changes = [...changesOf(plan).values()];
  const [moved, added] = ["isMoved", "isNew"].map((key) => changes.filter((change) => change[key]).length);
  const counts = [[moved, "on another machine"], [changes.length - moved - added, "only at another time"], [added, "new"]];
  byId("changes-summary").textContent = !changes.length ? "Every operation keeps its machine and its start."
    : `Of ${counted(operationsOf(plan).size, "operation")}: ` +
      `${listed(counts.map(([count, what]) => count && `${number(count, 0)} ${what}`))}.` +
      (plan.reordered ? ` ${counted(plan.reordered, "operation")} changed place in a machine's queue.` : "");
  // What the floor meets first comes first.
  const firstAt = ({ bar, shift }) => Math.min(bar.begin, bar.begin - shift);
  changes.sort((one, two) => two.isMoved - one.isMoved || firstAt(one) - firstAt(two));
  fillLongTable("changes", ["Job", "Machine", "Start", "Change"], changes, ({ bar }) =>
    [jobButton(bar.job), data.machines[bar.row].id, localTime(bar.begin), describeChange(plan, bar.operation)]);
}
