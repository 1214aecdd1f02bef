"""How long Chromium takes to open a report, and to show another of its plans.

    python -m benchmarks.report

Needs Chromium, which `make test` provides. Times are processor time of the page's process, which other
work on the machine hardly changes. The last column opens the page with plotly.js as it is shipped.
"""

import re
import statistics
import tempfile
from pathlib import Path
from unittest.mock import patch

from benchmarks.common import cpu_name
from benchmarks.plants import plant
from tests.report.browser import chromium, opened
from tests.server import Server
from wattplan import Client
from wattplan.report import write_report
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions

ROUNDS = 3
OPTIONS = SolveOptions(max_evaluations=20_000, time_limit_seconds=600, energy_goal=ENERGY_GOAL_COST)


def measure(path: Path) -> tuple[float, float]:
    # A new browser each time, so that no compiled script is kept.
    with chromium() as browser, opened(browser, path) as page:
        session = page.context.new_cdp_session(page)
        session.send("Performance.enable")

        def seconds() -> float:
            metrics = session.send("Performance.getMetrics")["metrics"]
            return next(each["value"] for each in metrics if each["name"] == "ProcessTime")

        opening = seconds()
        page.evaluate("() => choose(data.plans.at(-1)).then(() => new Promise(requestAnimationFrame))")
        return opening, seconds() - opening


def medians(path: Path) -> list[float]:
    return [statistics.median(each) for each in zip(*(measure(path) for _ in range(ROUNDS)), strict=True)]


def main() -> None:
    print(f"{cpu_name()}\n\n| Orders | Plans | File | Opens in | Another plan in | With all of plotly.js |")
    print("| --- " * 6 + "|")
    with tempfile.TemporaryDirectory() as folder, Server() as server, Client(server.address) as client:
        path, whole = Path(folder, "report.html"), Path(folder, "whole.html")
        for job_count in 100, 1000:
            snapshot = plant("metal", job_count, seed=1)
            result = client.solve(snapshot, OPTIONS)
            write_report(path, snapshot, result)
            with patch("wattplan.report.page._ALL_KINDS", re.compile("(?!)")):
                write_report(whole, snapshot, result)
            opening, choosing = medians(path)
            print(
                f"| {job_count:,} | {len(result.plans)} | {path.stat().st_size / 1e6:.1f} MB "
                f"| {opening:.1f} s | {choosing:.1f} s | {medians(whole)[0]:.1f} s |"
            )


if __name__ == "__main__":
    main()
