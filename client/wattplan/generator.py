"""Random shops by Table 3 of Mokhtari-Moghadam et al. (2026)."""

import random
import re
from datetime import UTC, datetime

from wattplan.errors import InputError
from wattplan.v1.snapshot_pb2 import Snapshot

__all__ = ["generate"]

# Whole numbers, both ends included.
_MACHINES_IN_A_STAGE = (2, 5)
_PROCESS_MINUTES = (30, 100)
_SETUP_MINUTES = (1, 5)
_PROCESS_POWER_KW = (8, 10)
_SETUP_POWER_KW = (5, 7)
_IDLE_POWER_KW = (3, 5)

_START_TIME = datetime(2027, 1, 4, 6, tzinfo=UTC)  # Fixed, so that a seed always gives the same file.
_MAX_SETUP_COUNT = 4_000_000  # At 16 bytes each, about what a request of 64 MiB holds.
_MAX_STAGE_COUNT = 50


def generate(size: str, seed: int = 0) -> Snapshot:
    """A shop of the size JOBS-STAGES-MACHINES, such as "60-5-20". One size and seed give one shop."""
    job_count, stage_count, machine_count = _parse_size(size)
    source = random.Random(f"{job_count}-{stage_count}-{machine_count}/{seed}")

    def draw(low: int, high: int) -> int:
        # Of all its methods, Python keeps only random() the same from version to version.
        return low + int(source.random() * (high - low + 1))

    fewest, most = _MACHINES_IN_A_STAGE
    stage_sizes = [fewest] * stage_count
    while sum(stage_sizes) < machine_count:
        with_room = [stage for stage, count in enumerate(stage_sizes) if count < most]
        stage_sizes[with_room[draw(0, len(with_room) - 1)]] += 1

    snapshot = Snapshot()
    snapshot.start_time.FromDatetime(_START_TIME)
    job_ids = [f"J{number}" for number in range(1, job_count + 1)]
    for number, stage_size in enumerate(stage_sizes, 1):
        stage = snapshot.stages.add(id=f"S{number}")
        for _ in range(stage_size):
            machine_id = f"M{len(snapshot.setup_matrices) + 1}"
            stage.machines.add(id=machine_id, idle_power_kw=draw(*_IDLE_POWER_KW), setup_matrix_id=machine_id)
            snapshot.setup_matrices.add(
                id=machine_id,
                families=job_ids,
                minutes=[0 if old == new else draw(*_SETUP_MINUTES) for old in job_ids for new in job_ids],
                power_kw=[draw(*_SETUP_POWER_KW) for _ in range(job_count**2)],
            )
    for job_id in job_ids:
        job = snapshot.jobs.add(id=job_id)
        for stage in snapshot.stages:
            operation = job.operations.add(stage_id=stage.id)
            for machine in stage.machines:
                operation.machines.add(
                    machine_id=machine.id,
                    duration_minutes=draw(*_PROCESS_MINUTES),
                    power_kw=draw(*_PROCESS_POWER_KW),
                )
    return snapshot


def _parse_size(size: str) -> tuple[int, int, int]:
    match = re.fullmatch(r"([1-9][0-9]{0,8})-([1-9][0-9]{0,8})-([1-9][0-9]{0,8})", size)
    if not match:
        raise InputError(f"size {size!r} is not JOBS-STAGES-MACHINES, each above 0. Write it like 60-5-20.")
    job_count, stage_count, machine_count = map(int, match.groups())
    if stage_count > _MAX_STAGE_COUNT:
        raise InputError(f"size {size} has {stage_count} stages. Ask for at most {_MAX_STAGE_COUNT}.")
    fewest, most = _MACHINES_IN_A_STAGE
    if not fewest * stage_count <= machine_count <= most * stage_count:
        raise InputError(
            f"size {size} has {machine_count} machines, but a stage has {fewest} to {most}. "
            f"Ask for {fewest * stage_count} to {most * stage_count} machines."
        )
    if machine_count * job_count**2 > _MAX_SETUP_COUNT:
        raise InputError(
            f"size {size} needs a setup for each machine and pair of jobs, more than one request holds. "
            f"Ask for at most {int((_MAX_SETUP_COUNT / machine_count) ** 0.5)} jobs."
        )
    return job_count, stage_count, machine_count
