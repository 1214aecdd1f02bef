"""A plan each morning, which the floor follows: its queues, and no start before the planned one."""

from bisect import bisect
from collections import Counter, defaultdict
from collections.abc import Sequence

from benchmarks.fortnight.floor import DAY, OPEN, Floor, Queued
from wattplan import Client
from wattplan.v1.plan_pb2 import PlannedOperation, SolveOptions


class Planner:
    def __init__(self, floor: Floor, client: Client, options: SolveOptions) -> None:
        self._floor, self._client, self._options = floor, client, options
        self._plan: Sequence[PlannedOperation] = []
        self._changes: Counter[str] = Counter()

    def fill_queues(self, now: int) -> None:
        floor = self._floor
        if now % DAY or not OPEN["three"][now] or not floor.open_orders(now):
            return
        options = SolveOptions(previous_plan=self._plan)
        options.MergeFrom(self._options)
        plan = self._client.solve(floor.snapshot(now), options).plans[0].operations
        free = [each for each in plan if not floor.operations[each.job_id, each.stage_id].has_begun]
        self._changes.update(count_changes(self._plan, free, floor.seconds(now + DAY)))
        self._plan = plan
        for machine in floor.machines.values():
            machine.queue.clear()
        for each in free:
            start = floor.minute(each.start_time.seconds)
            setup = (
                floor.minute(each.setup_start_time.seconds) if each.HasField("setup_start_time") else start
            )
            operation = floor.operations[each.job_id, each.stage_id]
            floor.machines[each.machine_id].queue.append(Queued(operation, setup, start))

    def figures(self) -> dict[str, float]:
        shared = max(self._changes["shared"], 1)
        return {f"{name}_share": self._changes[name] / shared for name in ("changed", "shifted")}


def count_changes(
    old: Sequence[PlannedOperation], new: Sequence[PlannedOperation], until_seconds: int
) -> dict[str, int]:
    """Of the operations in both plans that the old one starts before a time.

    Changed are those on another machine, and the fewest others that explain each machine's new order.
    Shifted are those whose start moves by over an hour.
    """
    by_key = {(each.job_id, each.stage_id): each for each in new}
    pairs = [
        (each, by_key[each.job_id, each.stage_id])
        for each in old
        if (each.job_id, each.stage_id) in by_key and each.start_time.seconds < until_seconds
    ]
    # By machine, the least last start of a rising run of each length.
    runs: dict[str, list[int]] = defaultdict(list)
    for before, after in pairs:
        if before.machine_id == after.machine_id:
            length = bisect(runs[after.machine_id], after.start_time.seconds)
            runs[after.machine_id][length : length + 1] = [after.start_time.seconds]
    return {
        "shared": len(pairs),
        "changed": len(pairs) - sum(map(len, runs.values())),
        "shifted": sum(abs(a.start_time.seconds - b.start_time.seconds) > 3600 for a, b in pairs),
    }
