"""Turns the files of public benchmark sets into snapshots. One unit of time is a minute."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from wattplan.v1.snapshot_pb2 import Snapshot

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


_TEXT_FORMATS: dict[str, Callable[[_Numbers, int, int], Snapshot]] = {
    "hybrid": _hybrid,
    "setups": _with_setups,
    "tardiness": _with_due_times,
}
FORMATS = [*_TEXT_FORMATS]


def file_of(folder: Path, name: str, format_name: str) -> Path:
    return folder / f"{name}.txt"


def read_snapshot(path: Path, format_name: str) -> Snapshot:
    """Raises ValueError or OSError."""
    numbers = _Numbers(path.read_text("utf-8-sig"))
    snapshot = _TEXT_FORMATS[format_name](numbers, *numbers.take(2))
    numbers.check_end()
    return snapshot
