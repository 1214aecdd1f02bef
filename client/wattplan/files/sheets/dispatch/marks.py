"""Takes the rows that are marked as pinned, committed, running or done into a snapshot."""

import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wattplan.errors import InputError, Violation
from wattplan.files.sheets.dispatch.rows import ListRow, OperationKey, key_of
from wattplan.files.tables.references import CellReferences
from wattplan.files.text import Notify, quote
from wattplan.v1.plan_pb2 import PlannedOperation
from wattplan.v1.snapshot_pb2 import Job, Operation, Snapshot

_BY_PROGRESS = (None, "pinned", "committed", "running", "done")
_BEGUN = ("running", "done")


class StatedOperation(NamedTuple):
    job: Job
    operation: Operation
    path: str


def operations_by_key(snapshot: Snapshot) -> dict[OperationKey, StatedOperation]:
    return {
        (job.id, each.stage_id, each.step): StatedOperation(
            job, each, f"snapshot.jobs[{index}].operations[{at}]"
        )
        for index, job in enumerate(snapshot.jobs)
        for at, each in enumerate(job.operations)
    }


def take_marks(
    snapshot: Snapshot, marks: Sequence[ListRow], notify: Notify, places: CellReferences | None = None
) -> list[ListRow]:
    """Returns those that were taken. The snapshot's own progress holds where it is as far or further."""
    stated = operations_by_key(snapshot)
    machines = {machine.id: machine for stage in snapshot.stages for machine in stage.machines}
    now = snapshot.start_time.seconds if snapshot.HasField("start_time") else int(time.time())
    taken, passed_over = [], []
    for row in sorted(marks, key=lambda row: row.operation.start_time.seconds):
        job, operation, path = stated.get(row.key) or (None, None, "")
        own = operation.WhichOneof("progress") if operation else "done"
        if not (job and operation and (own == row.status == "pinned" or _rank(row.status) > _rank(own))):
            if own != row.status:
                passed_over.append(row)
            continue
        _mark(operation, row, now)
        taken.append(row)
        if places is not None:
            places.forget(f"{path}.{row.status}")
            places[f"{path}.{row.status}"] = row.cell
        if row.status == "done" and row.operation.machine_id in machines:
            machines[row.operation.machine_id].current_family = operation.family or job.family or job.id
    _tell(taken, passed_over, now, notify)
    return taken


def still_to_do(
    snapshot: Snapshot, operations: Iterable[PlannedOperation], marks: Sequence[ListRow]
) -> list[PlannedOperation]:
    """For a snapshot that has taken the marks: without what they make done, and with what runs first."""
    stages = {stage.id: index for index, stage in enumerate(snapshot.stages)}
    begun = {row.key: row for row in marks if row.status in _BEGUN}
    stated = operations_by_key(snapshot)
    reached: dict[str, int] = {}
    for job, stage, step in begun:
        reached[job] = max(reached.get(job, -1), step or stages.get(stage, -1))
    left = []
    for each in operations:
        row = begun.get(key_of(each))
        if (each.step or stages.get(each.stage_id, len(stages))) < reached.get(each.job_id, -1):
            continue
        if row is None:
            left.append(each)
        elif row.key in stated and stated[row.key].operation.HasField("running") and row.status == "running":
            running = PlannedOperation(job_id=each.job_id, stage_id=each.stage_id, step=each.step)
            running.machine_id, running.mode = row.operation.machine_id, row.operation.mode
            running.start_time.CopyFrom(
                snapshot.start_time if snapshot.HasField("start_time") else each.start_time
            )
            left.append(running)
    return left


def _rank(status: str | None) -> int:
    return _BY_PROGRESS.index(status)


def _mark(operation: Operation, row: ListRow, now: int) -> None:
    if own := operation.WhichOneof("progress"):
        operation.ClearField(own)
    state = getattr(operation, row.status)
    state.SetInParent()
    if row.status == "done":
        if row.end_seconds and row.end_seconds <= now:
            state.end_time.seconds = row.end_seconds
        return
    state.machine_id, state.mode = row.operation.machine_id, row.operation.mode
    if row.status == "running":
        state.remaining_minutes = _remaining_minutes(operation, row, now)
    else:
        state.start_time.CopyFrom(row.operation.start_time)


def _remaining_minutes(operation: Operation, row: ListRow, now: int) -> float:
    if row.remaining_minutes is not None:
        return row.remaining_minutes
    if not row.end_seconds or row.end_seconds <= now:
        message = (
            f"{row.cell.shown} has no planned end after the plan's start. Fill in Remaining, or write done."
        )
        fault = Violation(row.cell.place, "MISSING_VALUE", message)
        raise InputError(str(fault), [fault])
    planned = row.operation
    options = (each for each in operation.machines if each.machine_id == planned.machine_id)
    own = next((each.duration_minutes for each in options if planned.mode in ("", each.mode)), 0)
    return min((row.end_seconds - now) / 60, own or operation.duration_minutes or float("inf"))


def _tell(taken: Sequence[ListRow], passed_over: Sequence[ListRow], now: int, notify: Notify) -> None:
    if taken:
        statuses = [row.status for row in taken]
        counts = (f"{statuses.count(each):,} {each}" for each in _BY_PROGRESS if each in statuses)
        notify(f"{taken[0].cell.sheet}: the plan takes over the rows marked there: {', '.join(counts)}.")
    for row in passed_over[:1]:
        notify(
            f"{row.cell.place}: {row.cell.shown} is not used, as the plant's file has job "
            f"{quote(row.operation.job_id)} further along, or lacks that step ({len(passed_over):,} in all)."
        )
    begun = [row for row in taken if row.status in _BEGUN]
    for row in [each for each in begun if each.status == "running" and each.remaining_minutes is None][:1]:
        notify(f"{row.cell.place}: with no Remaining, running work is taken to last until its planned end.")
    for row in [each for each in begun if each.operation.start_time.seconds > now][:1]:
        notify(
            f"{row.cell.place}: work that is {row.status} was to begin after the plan's start. If time has "
            "passed, move the start with --start."
        )
