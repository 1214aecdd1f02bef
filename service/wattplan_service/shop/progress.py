"""Reads how far each job has come: its done, running and committed operations."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from wattplan.v1.snapshot_pb2 import Job, Operation, Snapshot
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.stages import Layout
from wattplan_service.shop.values import Window, span_range


class Kind(IntEnum):
    """Fixed work comes on a machine in this order."""

    FREE = 0
    RUNNING = 1
    COMMITTED = 2
    FROZEN = 3  # committed by freeze_minutes


class Hold(NamedTuple):
    """An operation that is tied to a machine."""

    kind: Kind
    job: int
    stage: int
    machine: int
    field: str
    promised: int = 0  # the start that it is committed to
    remaining_minutes: float = 0.0


@dataclass(frozen=True)
class Progress:
    first_open_stage: list[int]  # by job: the stage after its last done or running operation
    holds: dict[tuple[int, int], Hold]  # by job and stage
    left_at: dict[int, int]  # by job: when its last finished operation ended, where that is known
    last_job: dict[int, int]  # by machine: the job that runs there, or has only just ended
    # Jobs with a running or committed operation that counts as done, because a later one has begun.
    overtaken_job_ids: list[str]


def read_progress(snapshot: Snapshot, layout: Layout, window: Window, faults: Faults) -> Progress:
    reader = _Reader(snapshot, layout, window, faults)
    for index, job in enumerate(snapshot.jobs):
        if any(operation.WhichOneof("progress") for operation in job.operations):
            reader.read_job(index, job)
    reader.progress.last_job.update(reader.busy)
    return reader.progress


class _Reader:
    def __init__(self, snapshot: Snapshot, layout: Layout, window: Window, faults: Faults) -> None:
        self._jobs, self._layout, self._window, self._faults = snapshot.jobs, layout, window, faults
        self.progress = Progress([0] * len(snapshot.jobs), {}, {}, {}, [])
        self.busy: dict[int, int] = {}  # by machine: the job that has time left on it

    def read_job(self, index: int, job: Job) -> None:
        stage_index = self._layout.stage_index
        # Unknown and repeated stages are reported where the operations are read.
        route = {
            stage_index[operation.stage_id]: (position, operation)
            for position, operation in enumerate(job.operations)
            if operation.stage_id in stage_index
        }
        begun = [
            stage for stage, (_, each) in route.items() if each.HasField("done") or each.HasField("running")
        ]
        last_begun, free_stage_id, overtaken = max(begun, default=-1), None, False
        self.progress.first_open_stage[index] = last_begun + 1
        for stage, (position, operation) in sorted(route.items()):
            state = operation.WhichOneof("progress")
            field = f"snapshot.jobs[{index}].operations[{position}].{state}"
            owner = f"job {quote(job.id)} at stage {quote(operation.stage_id)}" if state else ""
            if state == "running":
                self._read_running(index, stage, operation, field, owner, is_over=stage < last_begun)
            if stage < last_begun:
                overtaken |= state in ("running", "committed")
            elif state == "done" and operation.done.HasField("end_time"):
                end = self._window.read(self._faults, f"{field}.end_time", owner, operation.done.end_time)
                self.progress.left_at[index] = end
            elif stage == last_begun or _is_skipped(operation):
                continue
            elif state is None:
                free_stage_id = operation.stage_id
            elif free_stage_id is None:
                self._read_commitment(index, stage, operation, field, owner)
            else:
                message = (
                    f"{owner} is committed, but its operation at stage {quote(free_stage_id)} is still to be "
                    "planned. Commit that too, or keep the slot clear with the machine's downtime."
                )
                self._faults.add(field, "COMMITTED_AFTER_FREE", message)
        if overtaken:
            self.progress.overtaken_job_ids.append(job.id)

    def _read_running(
        self, job: int, stage: int, operation: Operation, field: str, owner: str, *, is_over: bool
    ) -> None:
        minutes, span = operation.running.remaining_minutes, span_range(self._window.horizon)
        span.check(self._faults, f"{field}.remaining_minutes", owner, minutes)
        machine = self._machine(operation.running.machine_id, stage, field, owner)
        if machine is None or not span.holds(minutes):
            return
        self.progress.last_job[machine] = job
        if is_over:
            return
        if not minutes:
            self.progress.left_at[job] = 0
        elif self.busy.setdefault(machine, job) == job:
            self.progress.holds[job, stage] = Hold(Kind.RUNNING, job, stage, machine, field, 0, minutes)
        else:
            message = (
                f"{owner} is running on machine {quote(operation.running.machine_id)}, and so is job "
                f"{quote(self._jobs[self.busy[machine]].id)}. Mark one of them as done or committed."
            )
            self._faults.add(f"{field}.machine_id", "MACHINE_BUSY", message)

    def _read_commitment(self, job: int, stage: int, operation: Operation, field: str, owner: str) -> None:
        commitment, promised = operation.committed, 0
        if commitment.HasField("start_time"):
            promised = self._window.read(self._faults, f"{field}.start_time", owner, commitment.start_time)
        if (machine := self._machine(commitment.machine_id, stage, field, owner)) is not None:
            self.progress.holds[job, stage] = Hold(Kind.COMMITTED, job, stage, machine, field, promised)

    def _machine(self, machine_id: str, stage: int, field: str, owner: str) -> int | None:
        machine = self._layout.machines_at[stage].get(machine_id)
        if machine is None:
            self._layout.refuse_machine(self._faults, f"{field}.machine_id", owner, machine_id, stage)
        return machine


def _is_skipped(operation: Operation) -> bool:
    return operation.HasField("duration_minutes") and not operation.duration_minutes
