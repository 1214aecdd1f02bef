"""How long Chromium takes to open a report, and to show another of its plans.

    python -m benchmarks.report

Needs Chromium, which `make test` provides. Exits with 1 if opening takes over 3 s.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import cpu_name
from tests.plants import large_plant
from tests.report.browser import chromium, opened
from tests.server import Server
from wattplan import Client
from wattplan.report import write_report
from wattplan.v1.plan_pb2 import SolveOptions

ROUNDS = 5
MAX_OPENING_SECONDS = 3
STAGE_COUNT = 5


def measure(path: Path) -> tuple[float, float]:
    # A new browser each time, so that no compiled script is kept.
    with chromium() as browser, opened(browser, path) as page:
        opening_ms = page.evaluate("() => performance.now()")
        began = time.monotonic()
        page.evaluate("() => choose(data.plans.at(-1)).then(() => new Promise(requestAnimationFrame))")
        return opening_ms / 1000, time.monotonic() - began


def main() -> int:
    print(f"{cpu_name()}\n\n| Operations a plan | Plans | File | Opens in | Another plan in |")
    print("| --- " * 5 + "|")
    with tempfile.TemporaryDirectory() as folder, Server() as server, Client(server.address) as client:
        for job_count in 40, 400:
            snapshot, path = large_plant(job_count, STAGE_COUNT, 4), Path(folder, "report.html")
            result = client.solve(snapshot, SolveOptions(time_limit_seconds=3))
            write_report(path, snapshot, result)
            opening, choosing = map(
                statistics.median, zip(*(measure(path) for _ in range(ROUNDS)), strict=True)
            )
            print(
                f"| {job_count * STAGE_COUNT:,} | {len(result.plans)} | {path.stat().st_size / 1e6:.1f} MB "
                f"| {opening:.1f} s | {choosing:.2f} s |"
            )
    return int(opening > MAX_OPENING_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
