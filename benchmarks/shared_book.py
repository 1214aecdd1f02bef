"""Measures the time box on a book of 5,000 orders with setters, a power limit and a demand charge.

    python -m benchmarks.shared_book [--jobs 5000] [--seconds 3 10 30]

Prints a Markdown table, and exits with 1 if an answer is late. Needs Linux, for /proc.
"""

import argparse
import time
from collections.abc import Iterator

from benchmarks.plants import add_sharing, plant
from benchmarks.scale import Row, print_rows, server_with
from benchmarks.time_box import peak_resident_mb
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest

_MOST_MB = 1_024


def measure(job_count: int, limits: list[float]) -> Iterator[Row]:
    add_sharing(snapshot := plant("metal", job_count, seed=1))
    with server_with(threads=2) as server:
        for seconds in limits:
            options = SolveOptions(time_limit_seconds=seconds, energy_goal=ENERGY_GOAL_COST)
            request, began = SolveRequest(snapshot=snapshot, options=options), time.monotonic()
            result = server.stub.Solve(request).result
            taken, allowed = time.monotonic() - began, seconds * 1.05 + 0.2
            first, reference = result.plans[0], result.reference
            measured = (
                f"{taken:.2f} s; cost {first.cost.total / reference.cost.total - 1:+.1%} and "
                f"{len(first.late_jobs)} late orders, against the reference with {len(reference.late_jobs)}"
            )
            yield Row(f"Answer, limit {seconds:g} s", measured, f"at most {allowed:.2f} s", taken <= allowed)
        peak_mb = peak_resident_mb(server.pid)
    yield Row("Peak memory", f"{peak_mb:.0f} MB", f"under {_MOST_MB:,} MB", peak_mb < _MOST_MB)


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.shared_book", description=__doc__.splitlines()[0]
    )
    parser.add_argument("--jobs", type=int, default=5_000, help="orders in the book (default: 5000)")
    parser.add_argument(
        "--seconds", type=float, nargs="+", default=[3, 10, 30], help="limits (default: 3 10 30)"
    )
    arguments = parser.parse_args()
    if min(arguments.jobs, *arguments.seconds) <= 0:
        parser.error("give --jobs and --seconds above 0.")
    print_rows(f"A metal plant with {arguments.jobs:,} orders", measure(arguments.jobs, arguments.seconds))


if __name__ == "__main__":
    main()
