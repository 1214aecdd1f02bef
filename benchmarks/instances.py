"""Reads folders of instances, and scores plans against their reference values. README.md has the formats."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import moocore
import numpy as np

from wattplan import InputError, read_request
from wattplan.v1.snapshot_pb2 import Snapshot

PAPER_SIZES = Path(__file__).with_name("paper-sizes")
_START_TIME = datetime(2027, 1, 4, 6, tzinfo=UTC)
_LONGEST_SCORED = 1.25


@dataclass(frozen=True)
class Instance:
    name: str
    snapshot: Snapshot
    reference: np.ndarray  # [plan, (minutes, kWh)], fastest first
    has_energy: bool

    @property
    def operation_count(self) -> int:
        return sum(len(job.operations) for job in self.snapshot.jobs)

    def score(self, goals: np.ndarray) -> float:
        """The share of the reference's hypervolume; without energy, percent above the best known makespan."""
        fastest, its_kwh = self.reference[0]
        if not self.has_energy:
            return float(100 * (goals[:, 0].min() / fastest - 1))
        longest = _LONGEST_SCORED * fastest
        least_kwh = self.reference[self.reference[:, 0] <= longest, 1].min()
        corner = [longest, its_kwh + max((its_kwh - least_kwh) / 10, least_kwh / 1000)]
        return moocore.hypervolume(goals, ref=corner) / moocore.hypervolume(self.reference, ref=corner)


def read_folder(folder: Path) -> list[Instance]:
    """Those that its reference.csv lists, smallest first. Raises InputError."""
    index = folder / "reference.csv"
    with _reading(index):
        rows = _rows(index)
        if "instance" not in rows[0] or not rows[0].keys() & {"best_known", "front_points"}:
            raise ValueError("it needs the columns instance, and best_known or front_points")
        read = _makespan_instance if "best_known" in rows[0] else _front_instance
        return sorted((read(folder, row) for row in rows), key=lambda instance: instance.operation_count)


def _front_instance(folder: Path, row: dict[str, str]) -> Instance:
    name = row["instance"]
    with _reading(path := folder / f"{name}.front.csv"):
        front = np.array(sorted((float(r["makespan_minutes"]), float(r["energy_kwh"])) for r in _rows(path)))
        if not (front > 0).all():
            raise ValueError("a value is not a number above 0")
    return Instance(name, read_request(folder / f"{name}.json").snapshot, front, has_energy=True)


def _makespan_instance(folder: Path, row: dict[str, str]) -> Instance:
    name = row["instance"]
    with _reading(path := folder / f"{name}.txt"):
        snapshot = _flow_shop(list(map(int, path.read_text("utf-8-sig").split())), "setup_level" in row)
    return Instance(name, snapshot, np.array([[float(row["best_known"]), 0]]), has_energy=False)


def _flow_shop(numbers: list[int], has_setups: bool) -> Snapshot:
    job_count, stage_count, *rest = numbers
    due = stage_count * (job_count + (job_count**2 if has_setups else 1))
    if len(rest) != due:
        raise ValueError(f"{job_count} jobs on {stage_count} stages take {due} numbers, not {len(rest)}")

    def take(count: int) -> list[int]:
        taken, rest[:count] = rest[:count], []
        return taken

    snapshot = Snapshot(start_time=_START_TIME)
    for number, width in enumerate([1] * stage_count if has_setups else take(stage_count), 1):
        stage = snapshot.stages.add(id=f"S{number}")
        for position in range(1, width + 1):
            stage.machines.add(id=f"{stage.id}-{position}")
    for number in range(1, job_count + 1):
        job = snapshot.jobs.add(id=f"J{number}")
        for stage, minutes in zip(snapshot.stages, take(stage_count), strict=True):
            job.operations.add(stage_id=stage.id, duration_minutes=minutes)
    for stage in snapshot.stages if has_setups else ():
        families = [job.id for job in snapshot.jobs]
        snapshot.setup_matrices.add(id=stage.id, families=families, minutes=take(job_count**2))
        stage.machines[0].setup_matrix_id = stage.id
    return snapshot


def _rows(path: Path) -> list[dict[str, str]]:
    lines = [line for line in path.read_text("utf-8-sig").splitlines() if line.strip(", \t")]
    if len(lines) < 2:
        raise ValueError("it needs a header and at least one row")
    header = [name.strip().lower() for name in next(csv.reader(lines))]
    return list(csv.DictReader(lines[1:], header, restval=""))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError, KeyError) as error:
        reason = (
            f"it has no column {error}" if isinstance(error, KeyError) else getattr(error, "strerror", error)
        )
        raise InputError(f"{path}: {reason}. See the formats in benchmarks/README.md.") from None
