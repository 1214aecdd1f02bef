"""Measures a shop of 2,000 jobs, and how the search grows with jobs and with threads.

    python -m benchmarks.scale [--seconds 5] [--seed 1]

Prints a Markdown table, and exits with 1 if a target is missed. Needs Linux, for /proc.
"""

import argparse
import os
import random
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import cpu_name
from benchmarks.time_box import Server, peak_resident_mb, started_server
from wattplan.generator import generate
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest, StreamSolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot

_FEW_JOBS, _MANY_JOBS = 200, 2_000
_STAGES, _MACHINES_IN_A_STAGE, _FAMILIES = 10, 4, 20
_USUAL_SIZE = "60-5-20"
# "About as the operations do" allows half as much again.
_MOST_GROWTH = 1.5 * _MANY_JOBS / _FEW_JOBS
_LEAST_SPEED_UP = 1.7
_MOST_MB = 1_000


class Row(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool


class Pace(NamedTuple):
    evaluations_a_second: float
    added_mb: float


def plant(job_count: int, seed: int) -> Snapshot:
    """The paper's times and powers, but with setups between families, since pairs of jobs are too many."""
    draw = random.Random(seed).randint
    snapshot, families = Snapshot(), [f"F{number}" for number in range(_FAMILIES)]
    for number in range(_STAGES):
        stage = snapshot.stages.add(id=f"S{number}")
        minutes = [draw(1, 5) * (before != after) for before in families for after in families]
        snapshot.setup_matrices.add(id=stage.id, families=families, minutes=minutes)
        for position in range(_MACHINES_IN_A_STAGE):
            powers = {
                "process_power_kw": draw(8, 10),
                "setup_power_kw": draw(5, 7),
                "idle_power_kw": draw(3, 5),
            }
            stage.machines.add(id=f"{stage.id}-{position}", setup_matrix_id=stage.id, **powers)
    for number in range(job_count):
        job = snapshot.jobs.add(id=f"J{number}", family=families[draw(0, _FAMILIES - 1)])
        for stage in snapshot.stages:
            machines = [{"machine_id": each.id, "duration_minutes": draw(30, 100)} for each in stage.machines]
            job.operations.add(stage_id=stage.id, machines=machines)
    return snapshot


def server_with(threads: int) -> AbstractContextManager[Server]:
    os.environ["WATTPLAN_THREADS"] = str(threads)  # the same as --threads
    return started_server()


def time_box_rows(snapshot: Snapshot, options: SolveOptions) -> Iterator[Row]:
    request = SolveRequest(snapshot=snapshot, options=options)
    with server_with(threads=2) as server:
        began = time.monotonic()
        result = server.stub.Solve(request).result
        seconds, peak_mb = time.monotonic() - began, peak_resident_mb(server.pid)
    allowed, size = options.time_limit_seconds * 1.05 + 0.2, f"{len(snapshot.jobs):,} jobs"
    yield Row(f"{size}: answer time", f"{seconds:.2f} s", f"at most {allowed:.2f} s", seconds <= allowed)
    reference = result.reference
    shares = [
        (
            plan.makespan_minutes / reference.makespan_minutes,
            plan.energy_kwh.total / reference.energy_kwh.total,
        )
        for plan in result.plans
    ]
    fastest, thriftiest = min(shares), max(shares)
    for name, (minutes, kwh), own in (
        ("fastest", fastest, fastest[0]),
        ("thriftiest", thriftiest, thriftiest[1]),
    ):
        measured = f"{minutes - 1:+.1%} makespan, {kwh - 1:+.1%} energy"
        yield Row(f"{size}: {name} plan against the reference", measured, "better on its goal", own < 1)
    better = sum(max(share) < 1 for share in shares)
    yield Row(f"{size}: plans better on both goals", f"{better} of {len(shares)}", "at least 1", better > 0)
    yield Row(f"{size}: peak memory", f"{peak_mb:.0f} MB", f"under {_MOST_MB:,} MB", peak_mb < _MOST_MB)


def pace(snapshot: Snapshot, options: SolveOptions, threads: int) -> Pace:
    """Counts from the first progress report to the last, which leaves out reading and answering."""
    request = StreamSolveRequest(snapshot=snapshot, options=options)
    request.options.max_plans = 3  # as many for each size
    with server_with(threads) as server:
        Path(f"/proc/{server.pid}/clear_refs").write_text("5")  # forgets the peak of the warm-up
        ready_mb = peak_resident_mb(server.pid)
        reports = [
            event.progress.stats for event in server.stub.StreamSolve(request) if event.HasField("progress")
        ]
        added_mb = peak_resident_mb(server.pid) - ready_mb
    if len(reports) < 2 or reports[-1].evaluation_count == reports[0].evaluation_count:
        sys.exit("The search was too short to be timed. Give more --seconds.")
    first, last = reports[0], reports[-1]
    count = last.evaluation_count - first.evaluation_count
    return Pace(count / (last.elapsed_seconds - first.elapsed_seconds), added_mb)


def growth_row(what: str, few: float, many: float, unit: str) -> Row:
    measured = f"{many:,.1f} / {few:,.1f} {unit} = {many / few:.1f}"
    what = f"{what}, {_MANY_JOBS:,} against {_FEW_JOBS} jobs"
    return Row(what, measured, f"at most {_MOST_GROWTH:g}", many / few <= _MOST_GROWTH)


def threads_row(name: str, one: Pace, two: Pace) -> Row:
    ratio = two.evaluations_a_second / one.evaluations_a_second
    what = f"Evaluations with 2 threads against 1, {name}"
    return Row(what, f"{ratio:.2f}", f"at least {_LEAST_SPEED_UP}", ratio >= _LEAST_SPEED_UP)


def measure(seconds: float, seed: int) -> Iterator[Row]:
    options = SolveOptions(time_limit_seconds=seconds, seed=seed)
    small, large, usual = plant(_FEW_JOBS, seed), plant(_MANY_JOBS, seed), generate(_USUAL_SIZE, seed)
    with started_server():
        pass  # fills the kernel cache, since compiling takes more memory than any solve
    yield from time_box_rows(large, options)
    few, many = pace(small, options, threads=1), pace(large, options, threads=1)
    microseconds = (1e6 / each.evaluations_a_second for each in (few, many))
    yield growth_row("Time per evaluation on one thread", *microseconds, "µs")
    yield growth_row("Memory that a solve adds", few.added_mb, many.added_mb, "MB")
    yield threads_row(f"{_MANY_JOBS:,} jobs", many, pace(large, options, threads=2))
    yield threads_row(_USUAL_SIZE, pace(usual, options, threads=1), pace(usual, options, threads=2))


def print_rows(subject: str, rows: Iterator[Row]) -> None:
    """Exits, with 1 if a target is missed."""
    print(f"{subject}, on {cpu_name()}.\n")
    print("| What | Measured | Target | |\n| --- | --- | --- | --- |")
    missed = False
    for what, measured, target, met in rows:
        missed |= not met
        print(f"| {what} | {measured} | {target} | {'met' if met else 'MISSED'} |", flush=True)
    sys.exit(int(missed))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.scale", description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=5, help="time limit of each solve (default: 5)")
    parser.add_argument("--seed", type=int, default=1, help="of the shops and the search (default: 1)")
    arguments = parser.parse_args()
    if not 0 < arguments.seconds <= 600:
        parser.error("give --seconds above 0 and up to 600.")
    print_rows(
        f"{_STAGES} stages of {_MACHINES_IN_A_STAGE} machines", measure(arguments.seconds, arguments.seed)
    )


if __name__ == "__main__":
    main()
