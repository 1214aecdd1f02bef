"""Seeded shops in whole minutes, with every rule that the MILP models."""

import random

from tests.plants import START_SECONDS
from wattplan.v1.snapshot_pb2 import Snapshot

FAMILIES = ["oak", "ash", "elm"]


def tiny_shop(seed, job_count, widths):
    """`widths` has the number of machines of each stage."""
    rng = random.Random(seed)
    snapshot = Snapshot(start_time={"seconds": START_SECONDS})
    matrix = snapshot.setup_matrices.add(id="tools", families=FAMILIES)
    matrix.minutes.extend(rng.choice([0, 1, 1, 2]) for _ in range(9))
    matrix.power_kw.extend(rng.randint(1, 9) for _ in range(9 * (seed % 2)))
    for number, width in enumerate(widths):
        stage = snapshot.stages.add(id=f"S{number}", transfer_minutes=rng.choice([0, 0, 1]))
        for position in range(width):
            stage.machines.add(
                id=f"S{number}-M{position}",
                process_power_kw=round(rng.uniform(1, 4) * 3**position, 1),
                setup_power_kw=rng.randint(0, 6),
                idle_power_kw=rng.randint(1, 8),
                setup_matrix_id=rng.choice(["tools", "tools", ""]),
                current_family=rng.choice(["", "", *FAMILIES]),
            )
    for number in range(job_count):
        job = snapshot.jobs.add(id=f"J{number}", family=rng.choice(FAMILIES))
        if rng.random() < 0.3:
            job.release_time.seconds = START_SECONDS + 60 * rng.randint(1, 6)
        for stage in snapshot.stages:
            if rng.random() < 0.9:
                operation = job.operations.add(stage_id=stage.id)
                for machine in [m for m in stage.machines if rng.random() < 0.85] or stage.machines:
                    operation.machines.add(machine_id=machine.id, duration_minutes=rng.randint(1, 5))
    return snapshot


def waiting_shop():
    """Only the middle machine draws power, and only while it idles: 0.1 kWh a minute."""
    snapshot = Snapshot(start_time={"seconds": START_SECONDS})
    for name, idle_kw in ("cut", 0), ("bake", 6), ("pack", 0):
        snapshot.stages.add(id=name).machines.add(id=name, idle_power_kw=idle_kw)
    for name, times in ("A", [1, 1, 4]), ("B", [4, 1, 1]):
        job = snapshot.jobs.add(id=name)
        for stage, minutes in zip(snapshot.stages, times, strict=True):
            job.operations.add(stage_id=stage.id, duration_minutes=minutes)
    return snapshot
