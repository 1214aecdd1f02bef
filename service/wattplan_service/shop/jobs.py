"""Reads jobs and their operations. This loop is most of a large request's reading time."""

from dataclasses import dataclass

import numpy as np

from wattplan.v1.snapshot_pb2 import Job, Operation, Snapshot
from wattplan_service.engine.model import NONE, Ints, MachineOptions
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.progress import Commitment, Kind, Progress
from wattplan_service.shop.routes import name_operation, operation_field, read_route
from wattplan_service.shop.stages import Layout
from wattplan_service.shop.values import POWER, Range, check_length, register_id, span_range, to_seconds

_MACHINE_POWER = -1.0  # stands for the machine's own power until the arrays are made
_ANY_MACHINE = -1


@dataclass(frozen=True)
class Work:
    """The operations that a plan lists, job by job and along each route. Of a running one, what remains."""

    job_ids: tuple[str, ...]
    families: list[str]  # by job
    job: Ints
    stage: Ints
    position: Ints  # in its job's `operations`
    first_option: Ints
    options: MachineOptions
    commitments: list[Commitment]
    # Jobs with an operation of zero minutes, which is skipped although its machines have durations.
    overruled_job_ids: list[str]
    # Jobs that run on, or are committed to, a machine that their operation does not list.
    off_list_job_ids: list[str]

    def option_on(self, operation: Ints, machine: Ints) -> Ints:
        """NONE where the operation cannot run there."""
        if not len(self.options.machine):
            return np.full_like(operation, NONE)
        keys = np.repeat(np.arange(len(self.job)) << 32, np.diff(self.first_option)) + self.options.machine
        found = np.searchsorted(keys, wanted := (operation << 32) + machine).clip(max=len(keys) - 1)
        return np.where(keys[found] == wanted, found, NONE)

    def index_by_key(self) -> dict[tuple[str, int], int]:
        """Finds an operation by its job's id and its stage."""
        keys = zip(map(self.job_ids.__getitem__, self.job.tolist()), self.stage.tolist(), strict=True)
        return {key: index for index, key in enumerate(keys)}


def read_jobs(
    snapshot: Snapshot, layout: Layout, progress: Progress, horizon_seconds: int, faults: Faults
) -> Work:
    reader = _Reader(layout, progress, horizon_seconds, faults)
    known: dict[str, int] = {}
    for index, job in enumerate(snapshot.jobs):
        register_id(faults, known, index, f"snapshot.jobs[{index}].id", "job", job.id)
        check_length(faults, f"snapshot.jobs[{index}].family", job.family)
        reader.read_job(index, job)
    job_index, stage, position = np.array(reader.operations, np.int64).reshape(-1, 3).T.copy()
    first_option, options = reader.options(stage)
    work = Work(
        job_ids=tuple(job.id for job in snapshot.jobs),
        families=[job.family or job.id for job in snapshot.jobs],
        job=job_index,
        stage=stage,
        position=position,
        first_option=first_option,
        options=options,
        commitments=[],
        overruled_job_ids=list(reader.overruled),
        off_list_job_ids=list(reader.off_list),
    )
    if held := reader.commitments:
        found = work.option_on(*np.array([(each.operation, each.machine) for each in held]).T).tolist()
        work.commitments.extend(each._replace(option=at) for each, at in zip(held, found, strict=True))
    return work


class _Reader:
    """Keeps its place in the request, so that fields and messages are put together only for a fault."""

    def __init__(self, layout: Layout, progress: Progress, horizon_seconds: int, faults: Faults) -> None:
        self._layout, self._progress, self._faults = layout, progress, faults
        self._span = span_range(horizon_seconds)
        self._option_span = span_range(horizon_seconds, above_zero=True)
        self.overruled: dict[str, None] = {}
        self.off_list: dict[str, None] = {}
        self.commitments: list[Commitment] = []
        self.operations: list[int] = []  # job, stage and position of each, one after another
        self._options: list[float] = []  # likewise operation, machine, minutes and kW
        self._job, self._job_id, self._position, self._stage_id, self._count = 0, "", 0, "", 0

    def read_job(self, index: int, job: Job) -> None:
        self._job, self._job_id = index, job.id
        route = read_route(index, job, self._layout, self._faults)
        if any(visit.operation.WhichOneof("progress") for visit in route):
            left = self._progress.read_job(index, job, route)
        else:
            left = [(visit, None) for visit in route]
        for (stage, self._position, operation), commitment in left:
            self._stage_id = self._layout.stage_ids[stage]
            if commitment:
                self._read_committed(operation, stage, commitment)
                self.commitments.append(commitment._replace(operation=self._count))
            elif not self._read_operation(operation, stage):
                continue
            self.operations += index, stage, self._position
            self._count += 1

    def options(self, stage: Ints) -> tuple[Ints, MachineOptions]:
        """Each operation's first option, and all options."""
        columns = np.array(self._options, np.float64).reshape(-1, 4).T
        operation, machine = columns[:2].astype(np.int64)
        rows = np.argsort((operation << 32) + machine, kind="stable")
        operation, machine, first_machine = operation[rows], machine[rows], self._layout.rules.first_machine
        is_any = machine == _ANY_MACHINE
        counts = np.where(is_any, np.diff(first_machine)[stage[operation]], 1)
        firsts = np.append(0, counts.cumsum())
        machine = np.where(is_any, first_machine[stage[operation]], machine)
        machine = np.repeat(machine - firsts[:-1], counts) + np.arange(firsts[-1])
        seconds, power_kw = to_seconds(columns[2, rows]).repeat(counts), columns[3, rows].repeat(counts)
        machine_kw = np.array([each.process_power_kw for each in self._layout.machines])
        np.copyto(power_kw, machine_kw[machine], where=power_kw == _MACHINE_POWER)
        first_option = firsts[np.searchsorted(operation, np.arange(self._count + 1))]
        return first_option, MachineOptions(machine, seconds, power_kw)

    def _read_committed(self, operation: Operation, stage: int, commitment: Commitment) -> None:
        """A running or committed operation stays on its machine, even where `machines` lacks that."""
        machine_id = self._layout.machines[commitment.machine].id
        listed = [at for at, option in enumerate(operation.machines) if option.machine_id == machine_id]
        off_list = bool(operation.machines) and not listed
        if off_list:
            self.off_list[self._job_id] = None
        power_kw = operation.power_kw if operation.HasField("power_kw") else _MACHINE_POWER
        if commitment.kind is Kind.RUNNING:
            if operation.HasField("power_kw"):
                power_kw = self._checked(POWER, "power_kw", power_kw)
            if listed and (option := operation.machines[listed[0]]).HasField("power_kw"):
                power_kw = self._checked(POWER, "power_kw", option.power_kw, listed[0], machine_id)
            self._options += self._count, commitment.machine, commitment.remaining_minutes, power_kw
            return
        self._read_operation(operation, stage)
        if off_list and operation.HasField("duration_minutes"):
            minutes = operation.duration_minutes if self._span.holds(operation.duration_minutes) else 1.0
            self._options += self._count, commitment.machine, minutes, power_kw
        elif off_list:
            text = f"is committed to machine {quote(machine_id)}, but has no duration there."
            self._fault("committed.machine_id", "MISSING_DURATION", f"{text} Add it to machines.")

    def _read_operation(self, operation: Operation, stage: int) -> bool:
        """False where the job skips it."""
        minutes: float | None = None
        power_kw = _MACHINE_POWER
        if operation.HasField("duration_minutes"):
            minutes = self._checked(self._span, "duration_minutes", operation.duration_minutes)
        if operation.HasField("power_kw"):
            power_kw = self._checked(POWER, "power_kw", operation.power_kw)
        if operation.machines:
            self._read_options(operation, stage, minutes, power_kw)
        elif minutes is None:
            self._fault("duration_minutes", "MISSING_DURATION", "has no duration. Give one, or 0 to skip.")
        elif minutes:
            self._options += self._count, _ANY_MACHINE, minutes, power_kw
            if not self._layout.machines_at[stage]:
                self._fault("stage_id", "NO_MACHINES", "has no machine that can do it. Add one to the stage.")
        return minutes != 0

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
                self._options += self._count, machine, minutes, power_kw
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
        return f"{operation_field(self._job, self._position)}.{name}"

    def _owner(self) -> str:
        return name_operation(self._job_id, self._stage_id)
