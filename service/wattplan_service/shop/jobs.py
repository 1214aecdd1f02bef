"""Reads jobs and their operations. This loop is most of a large request's reading time."""

from dataclasses import dataclass

import numpy as np

from wattplan.v1.snapshot_pb2 import Job, Operation, Snapshot
from wattplan_service.engine.model import Bools, Floats, Ints
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.progress import Hold, Kind, Progress
from wattplan_service.shop.stages import Layout
from wattplan_service.shop.values import POWER, Range, check_length, register_id, span_range, to_seconds

_MACHINE_POWER = -1.0  # stands for the machine's own power until the arrays are made


@dataclass(frozen=True)
class Work:
    """The operations that a plan lists. Of a running one, only what remains."""

    job_ids: tuple[str, ...]
    families: list[str]
    visits: Bools  # [stage, job]
    duration_seconds: Ints  # [job, machine]
    power_kw: Floats
    # Jobs with an operation of zero minutes, which is skipped although its machines have durations.
    overruled_job_ids: list[str]
    # Jobs that run on, or are committed to, a machine that their operation does not list.
    off_list_job_ids: list[str]


def read_jobs(
    snapshot: Snapshot, layout: Layout, progress: Progress, horizon_seconds: int, faults: Faults
) -> Work:
    reader = _Reader(layout, progress, horizon_seconds, faults)
    known: dict[str, int] = {}
    for index, job in enumerate(snapshot.jobs):
        register_id(faults, known, index, f"snapshot.jobs[{index}].id", "job", job.id)
        check_length(faults, f"snapshot.jobs[{index}].family", job.family)
        reader.read_job(index, job)
    duration_seconds, power_kw = reader.arrays()
    return Work(
        job_ids=tuple(job.id for job in snapshot.jobs),
        families=[job.family or job.id for job in snapshot.jobs],
        visits=reader.visits,
        duration_seconds=duration_seconds,
        power_kw=power_kw,
        overruled_job_ids=list(reader.overruled),
        off_list_job_ids=list(reader.off_list),
    )


class _Reader:
    """Keeps its place in the request, so that fields and messages are put together only for a fault."""

    def __init__(self, layout: Layout, progress: Progress, horizon_seconds: int, faults: Faults) -> None:
        self._layout, self._progress, self._faults = layout, progress, faults
        job_count = len(progress.first_open_stage)
        self._span = span_range(horizon_seconds)
        self._option_span = span_range(horizon_seconds, above_zero=True)
        self.visits = np.zeros((len(layout.stage_ids), job_count), np.bool_)
        self.overruled: dict[str, None] = {}
        self.off_list: dict[str, None] = {}
        # Operations that any machine of their stage can do, by [job, stage].
        self._stage_minutes = np.zeros((job_count, len(layout.stage_ids)))
        self._stage_kw = np.zeros_like(self._stage_minutes)
        # The others: job, machine, minutes and kW of each option, one after another.
        self._options: list[float] = []
        self._job, self._job_id, self._position, self._stage_id = 0, "", 0, ""

    def read_job(self, index: int, job: Job) -> None:
        self._job, self._job_id = index, job.id
        seen, first_open, holds = set(), self._progress.first_open_stage[index], self._progress.holds
        for self._position, operation in enumerate(job.operations):
            self._stage_id = operation.stage_id
            stage = self._layout.stage_index.get(self._stage_id)
            if stage is None:
                advice = self._faults.suggest(self._stage_id, self._layout.stage_index)
                self._fault("stage_id", "UNKNOWN_STAGE", f"names a stage that does not exist.{advice}")
            elif stage in seen:
                self._fault("stage_id", "DUPLICATE_OPERATION", "has a second operation. Merge the two.")
            else:
                seen.add(stage)
                if holds and (hold := holds.get((index, stage))):
                    self._read_held(operation, hold)
                elif stage >= first_open:
                    self._read_operation(operation, stage)

    def arrays(self) -> tuple[Ints, Floats]:
        seconds = to_seconds(self._stage_minutes).take(self._layout.machine_stage, axis=1)
        power_kw = self._stage_kw.take(self._layout.machine_stage, axis=1)
        job, machine, minutes, option_kw = np.array(self._options, np.float64).reshape(-1, 4).T
        cells = job.astype(np.int64), machine.astype(np.int64)
        seconds[cells], power_kw[cells] = to_seconds(minutes), option_kw
        machine_kw = np.array([machine.process_power_kw for machine in self._layout.machines])
        np.copyto(power_kw, machine_kw, where=power_kw == _MACHINE_POWER)
        return seconds, power_kw

    def _read_held(self, operation: Operation, hold: Hold) -> None:
        """A running or committed operation stays on its machine, even where `machines` lacks that."""
        machine_id = self._layout.machines[hold.machine].id
        listed = [at for at, option in enumerate(operation.machines) if option.machine_id == machine_id]
        off_list = bool(operation.machines) and not listed
        if off_list:
            self.off_list[self._job_id] = None
        power_kw = _MACHINE_POWER
        if hold.kind is Kind.RUNNING:
            if operation.HasField("power_kw"):
                power_kw = self._checked(POWER, "power_kw", operation.power_kw)
            if listed and (option := operation.machines[listed[0]]).HasField("power_kw"):
                power_kw = self._checked(POWER, "power_kw", option.power_kw, listed[0], machine_id)
            self._options += self._job, hold.machine, hold.remaining_minutes, power_kw
            self.visits[hold.stage, self._job] = True
            return
        self._read_operation(operation, hold.stage)
        if off_list and operation.HasField("duration_minutes"):
            minutes = operation.duration_minutes if self._span.holds(operation.duration_minutes) else 1.0
            self._options += self._job, hold.machine, minutes, self._stage_kw[self._job, hold.stage]
        elif off_list:
            text = f"is committed to machine {quote(machine_id)}, but has no duration there."
            self._fault("committed.machine_id", "MISSING_DURATION", f"{text} Add it to machines.")

    def _read_operation(self, operation: Operation, stage: int) -> None:
        minutes: float | None = None
        power_kw = _MACHINE_POWER
        if operation.HasField("duration_minutes"):
            minutes = self._checked(self._span, "duration_minutes", operation.duration_minutes)
        if operation.HasField("power_kw"):
            power_kw = self._checked(POWER, "power_kw", operation.power_kw)
        self._stage_kw[self._job, stage] = power_kw
        if operation.machines:
            self._read_options(operation, stage, minutes, power_kw)
        elif minutes is None:
            self._fault("duration_minutes", "MISSING_DURATION", "has no duration. Give one, or 0 to skip.")
        elif minutes:
            self._stage_minutes[self._job, stage] = minutes
            if not self._layout.machines_at[stage]:
                self._fault("stage_id", "NO_MACHINES", "has no machine that can do it. Add one to the stage.")
        self.visits[stage, self._job] = minutes != 0

    def _read_options(
        self, operation: Operation, stage: int, usual_minutes: float | None, usual_kw: float
    ) -> None:
        machines, seen = self._layout.machines_at[stage], set()
        most_minutes, most_kw, skipped = self._span.most, POWER.most, usual_minutes == 0
        for position, option in enumerate(operation.machines):
            machine, minutes, power_kw = (
                machines.get(option.machine_id),
                option.duration_minutes,
                option.power_kw,
            )
            if not 0 < minutes <= most_minutes:
                if option.HasField("duration_minutes"):
                    minutes = self._checked(
                        self._option_span, "duration_minutes", minutes, position, option.machine_id
                    )
                elif usual_minutes is None:
                    text = f"has no duration on machine {quote(option.machine_id)}. Give one."
                    self._fault(f"machines[{position}].duration_minutes", "MISSING_DURATION", text)
                else:
                    minutes = usual_minutes
            if not 0 < power_kw <= most_kw:
                if option.HasField("power_kw"):
                    power_kw = self._checked(POWER, "power_kw", power_kw, position, option.machine_id)
                else:
                    power_kw = usual_kw
            if machine is None or machine in seen:
                self._refuse_machine(f"machines[{position}].machine_id", option.machine_id, stage)
                continue
            seen.add(machine)
            if not skipped:
                self._options += self._job, machine, minutes, power_kw
            elif minutes:
                self.overruled[self._job_id] = None

    def _refuse_machine(self, field: str, machine_id: str, stage: int) -> None:
        if machine_id in self._layout.machines_at[stage]:
            self._fault(field, "DUPLICATE_ID", f"lists machine {quote(machine_id)} twice. Remove one entry.")
        else:
            self._layout.refuse_machine(self._faults, self._field(field), self._owner(), machine_id, stage)

    def _checked(
        self, allowed: Range, name: str, value: float, position: int | None = None, machine_id: str = ""
    ) -> float:
        """The value, or after a fault a harmless one with which checking can go on."""
        if allowed.holds(value):
            return value
        field, owner = name, self._owner()
        if position is not None:
            field, owner = f"machines[{position}].{name}", f"{owner} on machine {quote(machine_id)}"
        self._faults.add(self._field(field), "OUT_OF_RANGE", allowed.complaint(owner, name, value))
        return 1.0

    def _fault(self, field: str, reason: str, text: str) -> None:
        self._faults.add(self._field(field), reason, f"{self._owner()} {text}")

    def _field(self, name: str) -> str:
        return f"snapshot.jobs[{self._job}].operations[{self._position}].{name}"

    def _owner(self) -> str:
        return f"job {quote(self._job_id)} at stage {quote(self._stage_id)}"
