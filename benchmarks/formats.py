"""Turns the files of public benchmark sets into snapshots. One unit of time is a minute."""

import json
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from wattplan.v1.snapshot_pb2 import Snapshot, Stage

_START = datetime(2027, 1, 4, 6, tzinfo=UTC)


class _Numbers:
    def __init__(self, text: str) -> None:
        self._values, self._taken = list(map(int, text.split())), 0
        if min(self._values, default=0) < 0:
            raise ValueError(f"it has a number below 0, {min(self._values)}")

    def take(self, count: int) -> list[int]:
        self._taken += count
        if self._taken > len(self._values):
            raise ValueError(f"it ends too soon, after {len(self._values):,} numbers")
        return self._values[self._taken - count : self._taken]

    def check_end(self) -> None:
        if self._taken < len(self._values):
            raise ValueError(f"its sizes take {self._taken:,} numbers, and it has {len(self._values):,}")


def _flow_shop(numbers: _Numbers, job_count: int, widths: list[int]) -> Snapshot:
    snapshot = Snapshot(start_time=_START)
    for number, width in enumerate(widths, 1):
        stage = snapshot.stages.add(id=f"S{number}")
        for position in range(1, width + 1):
            stage.machines.add(id=f"{stage.id}-{position}")
    for number in range(1, job_count + 1):
        job = snapshot.jobs.add(id=f"J{number}")
        for stage, minutes in zip(snapshot.stages, numbers.take(len(widths)), strict=True):
            job.operations.add(stage_id=stage.id, duration_minutes=minutes)
    return snapshot


def _hybrid(numbers: _Numbers, job_count: int, stage_count: int) -> Snapshot:
    return _flow_shop(numbers, job_count, numbers.take(stage_count))


def _with_setups(numbers: _Numbers, job_count: int, stage_count: int) -> Snapshot:
    snapshot = _flow_shop(numbers, job_count, [1] * stage_count)
    for stage in snapshot.stages:
        families = [job.id for job in snapshot.jobs]
        snapshot.setup_matrices.add(id=stage.id, families=families, minutes=numbers.take(job_count**2))
        stage.machines[0].setup_matrix_id = stage.id
    return snapshot


def _with_due_times(numbers: _Numbers, job_count: int, stage_count: int) -> Snapshot:
    due_minutes = numbers.take(job_count)
    snapshot = _flow_shop(numbers, job_count, [1] * stage_count)
    for job, minutes in zip(snapshot.jobs, due_minutes, strict=True):
        job.due_time.FromDatetime(_START + timedelta(minutes=minutes))
    return snapshot


def _no_wait(numbers: _Numbers, job_count: int, stage_count: int) -> Snapshot:
    snapshot = _flow_shop(numbers, job_count, [1] * stage_count)
    for job in snapshot.jobs:
        for operation in job.operations[1:]:
            operation.max_wait_minutes = 0
    return snapshot


def _one_stage(machine_count: int) -> tuple[Snapshot, Stage]:
    snapshot = Snapshot(start_time=_START)
    stage = snapshot.stages.add(id="S")
    for number in range(1, machine_count + 1):
        stage.machines.add(id=f"M{number}")
    return snapshot, stage


def _job_shop(numbers: _Numbers, job_count: int, machine_count: int) -> Snapshot:
    snapshot, stage = _one_stage(machine_count)
    for number, step_count in enumerate(numbers.take(job_count), 1):
        job = snapshot.jobs.add(id=f"J{number}")
        for step in range(1, step_count + 1):
            operation = job.operations.add(stage_id=stage.id, step=step)
            for machine, minutes in zip(stage.machines, numbers.take(machine_count), strict=True):
                if minutes:
                    operation.machines.add(machine_id=machine.id, duration_minutes=minutes)
    return snapshot


def _project(numbers: _Numbers, task_count: int, resource_count: int) -> Snapshot:
    """A task is a job on a machine of its own. The first resource is the meter, so that both rules count."""
    snapshot, stage = _one_stage(0)
    limit_kw, *capacities = numbers.take(resource_count)
    snapshot.meter.limits.add(power_kw=limit_kw)
    for number, amount in enumerate(capacities, 2):
        snapshot.resources.add(id=f"R{number}").capacities.add(amount=amount)
    awaited: dict[int, list[str]] = {task: [] for task in range(1, task_count + 1)}
    for task in awaited:
        minutes, kw, *amounts = numbers.take(1 + resource_count)
        if minutes:
            machine = stage.machines.add(id=f"M{task}", process_power_kw=kw)
            for resource, amount in zip(snapshot.resources, amounts, strict=True):
                if amount:
                    machine.process_needs.add(resource_id=resource.id, amount=amount)
            job = snapshot.jobs.add(id=f"J{task}", after_job_ids=dict.fromkeys(awaited[task]))
            job.operations.add(stage_id=stage.id).machines.add(
                machine_id=machine.id, duration_minutes=minutes
            )
        for successor in numbers.take(*numbers.take(1)):
            if not task < successor <= task_count:
                raise ValueError(f"task {task} has the successor {successor}, which is no later task")
            awaited[successor] += [job.id] if minutes else awaited[task]
    return snapshot


def _energy_limits(text: str) -> Snapshot:
    try:
        given = json.loads(text)
        snapshot, stage = _one_stage(given["NumMachines"])
        snapshot.meter.interval_minutes = given["LengthMeteringInterval"]
        snapshot.meter.limits.add(power_kw=given["EnergyLimit"] / given["LengthMeteringInterval"])
        for number, job in enumerate(given["Jobs"], 1):
            (work,) = job["Operations"]
            operation = snapshot.jobs.add(id=f"J{number}").operations.add(
                stage_id=stage.id, duration_minutes=work["ProcessingTime"], power_kw=work["PowerConsumption"]
            )
            operation.machines.add(machine_id=f"M{work['MachineIndex'] + 1}")
    except KeyError as error:
        raise ValueError(f"it has no field {error}") from None
    except (TypeError, ZeroDivisionError) as error:
        raise ValueError(f"a field has the wrong kind of value ({error})") from None
    return snapshot


def time_of_use(hours: list[float], powers_kw: list[float], prices: list[float]) -> Snapshot:
    """Parallel machines that differ only in their power, with a price for each hour."""
    snapshot, stage = _one_stage(len(powers_kw))
    for machine, kw in zip(stage.machines, powers_kw, strict=True):
        machine.process_power_kw = kw
    for number, own in enumerate(hours, 1):
        snapshot.jobs.add(id=f"J{number}").operations.add(stage_id=stage.id, duration_minutes=60 * own)
    for hour, price in enumerate(prices):
        snapshot.tariff.periods.add(start_time=_START + timedelta(hours=hour), price_per_kwh=price)
    snapshot.tariff.end_time.FromDatetime(_START + timedelta(hours=len(prices)))
    return snapshot


_TEXT_FORMATS: dict[str, Callable[[_Numbers, int, int], Snapshot]] = {
    "hybrid": _hybrid,
    "setups": _with_setups,
    "tardiness": _with_due_times,
    "no-wait": _no_wait,
    "job-shop": _job_shop,
    "project": _project,
}
_JSON_FORMAT = "energy-limits"
FORMATS = [*_TEXT_FORMATS, _JSON_FORMAT]


def file_of(folder: Path, name: str, format_name: str) -> Path:
    return folder / f"{name}.{'json' if format_name == _JSON_FORMAT else 'txt'}"


def read_snapshot(path: Path, format_name: str) -> Snapshot:
    """Raises ValueError or OSError."""
    text = path.read_text("utf-8-sig")
    if format_name == _JSON_FORMAT:
        return _energy_limits(text)
    numbers = _Numbers(text)
    snapshot = _TEXT_FORMATS[format_name](numbers, *numbers.take(2))
    numbers.check_end()
    return snapshot
