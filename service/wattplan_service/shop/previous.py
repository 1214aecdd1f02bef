"""Reads the previous plan, and finds the operations that freeze_minutes commits."""

from dataclasses import dataclass

import numpy as np

from wattplan.v1.plan_pb2 import SolveOptions
from wattplan_service.engine.model import NONE, Bools, Ints, Schedule
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.jobs import Work
from wattplan_service.shop.progress import Hold, Kind, Progress
from wattplan_service.shop.stages import Layout
from wattplan_service.shop.values import Window, is_valid, nearest_second


@dataclass(frozen=True)
class Previous:
    """By [stage, job], for the operations that are still to be done."""

    machine: Ints  # NONE without an entry; the number of machines where the stage no longer has that one
    start: Ints
    span_seconds: Ints  # 0 where the entry has no end
    entry: Ints  # its index in previous_plan; NONE where it has no start

    def seed(self, free: Bools, horizon: int) -> Schedule | None:
        known = free & (self.machine != NONE)
        start = (self.start.clip(-horizon, horizon) * known).astype(np.int32)
        return (
            Schedule(np.where(known, self.machine, NONE).astype(np.int32), start, start)
            if known.any()
            else None
        )


def read_previous(
    options: SolveOptions, layout: Layout, work: Work, window: Window, faults: Faults
) -> Previous:
    job_index = {name: index for index, name in enumerate(work.job_ids)}
    found: dict[tuple[int, int], tuple[int, int, int, int]] = {}
    gone, visits = len(layout.machines), work.visits.tolist() if options.previous_plan else []
    for index, entry in enumerate(options.previous_plan):
        stage, job = layout.stage_index.get(entry.stage_id), job_index.get(entry.job_id)
        if stage is None or job is None or not visits[stage][job] or not entry.machine_id:
            continue
        start, end = entry.start_time, entry.end_time
        if (stage, job) in found or not (is_valid(start) and is_valid(end)):
            field = f"options.previous_plan[{index}]"
            owner = f"job {quote(entry.job_id)} at stage {quote(entry.stage_id)}"
            window.read(faults, f"{field}.start_time", owner, start)
            window.read(faults, f"{field}.end_time", owner, end)
            if (stage, job) in found:
                faults.add(
                    field, "DUPLICATE_OPERATION", f"{owner} is listed twice. Send one plan's operations."
                )
            continue
        machine = layout.machines_at[stage].get(entry.machine_id, gone)
        if entry.HasField("start_time"):
            span = max(end.seconds - start.seconds, 0) * entry.HasField("end_time")
            found[stage, job] = machine, nearest_second(start) - window.start, span, index
        else:
            found[stage, job] = machine, 0, 0, NONE
    arrays = np.zeros((4, *work.visits.shape), np.int64)
    arrays[[0, 3]] = NONE
    if found:
        stages, jobs = np.array(list(found)).T
        arrays[:, stages, jobs] = np.array(list(found.values())).T
    return Previous(*arrays)


def frozen_holds(
    previous: Previous, freeze_seconds: int, layout: Layout, work: Work, progress: Progress, window: Window
) -> tuple[list[Hold], list[int]]:
    """The operations within the freeze that may keep their place, and the jobs of those that may not."""
    holds, thawed = [], []
    within = (previous.entry != NONE) & (previous.start < freeze_seconds) & (freeze_seconds > 0)
    downtime: dict[int, Ints] = {}
    for stage, job in np.argwhere(within).tolist():
        if (job, stage) in progress.holds:
            continue
        machine, promised = int(previous.machine[stage, job]), int(previous.start[stage, job])
        if machine == len(layout.machines) or not work.duration_seconds[job, machine]:
            thawed.append(job)
            continue
        if machine not in downtime:
            periods = [(each.start_time, each.end_time) for each in layout.machines[machine].downtime]
            spans = np.array([list(map(nearest_second, each)) for each in periods], np.int64).reshape(-1, 2)
            downtime[machine] = spans[spans[:, 0] < spans[:, 1]].T - window.start
        # Work that should have begun by now takes its time from the plan's start.
        begin, (down_from, down_until) = max(promised, 0), downtime[machine]
        end = begin + max(previous.span_seconds[stage, job], work.duration_seconds[job, machine])
        if len(down_from) and ((down_from < end) & (begin < down_until)).any():
            thawed.append(job)
        else:
            field = f"options.previous_plan[{previous.entry[stage, job]}]"
            holds.append(Hold(Kind.FROZEN, job, stage, machine, field, promised))
    return holds, thawed
