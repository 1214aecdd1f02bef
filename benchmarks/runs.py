"""Whether runs survive killed servers, and the time that a run adds to a plain Solve.

python -m benchmarks.runs
"""

import argparse
import os
import random
import statistics
import sys
import tempfile
import time
from collections import Counter

from benchmarks.common import cpu_name
from tests.postgres import Postgres
from tests.runs.calls import RunServer, plant
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.runs_pb2 import RUN_STATE_SUCCEEDED

_AIM_SECONDS = 0.5
_START_SECONDS = 5.0
_GIVE_UP_SECONDS = 900


def survive_kills(url: str, run_count: int, seed: int) -> bool:
    rng, began = random.Random(seed), time.monotonic()
    servers = [RunServer(url) for _ in range(2)]
    logs = [server.log for server in servers]
    try:
        for server in servers:
            server.wait_for("ready")
        options = SolveOptions(time_limit_seconds=0.6, max_plans=3)
        ids = [rng.choice(servers).create(options, snapshot=plant()).id for _ in range(run_count)]
        first_seen = {}
        while len(first_seen) < run_count and time.monotonic() < began + _GIVE_UP_SECONDS:
            time.sleep(rng.uniform(0, 2))
            index = rng.randrange(len(servers))
            servers[index].kill()
            servers[index] = RunServer(url)
            logs.append(servers[index].log)
            servers[index].wait_for("ready")
            for run in servers[index].list(page_size=1000).runs:
                if run.HasField("end_time") and run.id not in first_seen:
                    first_seen[run.id] = servers[index].get(run.id)
        final = [servers[0].get(run_id) for run_id in ids]
        ending_count = sum(
            servers[0].metric("wattplan_runs_total", outcome=outcome)
            for outcome in ("succeeded", "failed", "cancelled")
        )
    finally:
        for server in servers:
            server.close()

    lines = [line for log in logs for line in log]
    ends = Counter(line["run_id"] for line in lines if line["event"] == "run succeeded")
    succeeded_count = sum(run.state == RUN_STATE_SUCCEEDED and bool(run.result.plans) for run in final)
    changed_count = sum(first_seen.get(run.id) != run for run in final)
    twice_count = sum(count > 1 for count in ends.values())
    taken_over = {line["run_id"] for line in lines if line["event"] == "run started" and line["lost_count"]}
    print(f"{run_count} runs, two servers, {len(logs) - 2} kills, {time.monotonic() - began:.0f} s")
    print(f"  succeeded with plans            {succeeded_count}")
    print(f"  taken up after a kill           {len(taken_over)}")
    print(f"  endings in the database         {ending_count:.0f}")
    print(f"  ended twice, by the logs        {twice_count}")
    print(f"  changed after they had ended    {changed_count}")
    return succeeded_count == ending_count == run_count and not (twice_count or changed_count)


def added_time(name: str, url: str, rounds: int) -> bool:
    """The same search both ways, in turns, until the result is at the client."""
    snapshot, options = plant(), SolveOptions(max_evaluations=2000)
    solves, added = [], []
    with RunServer(url):
        pass
    with RunServer(url, "--heartbeat-seconds", "5") as server, server.client() as client:
        server.ended(server.create().id)
        for _ in range(rounds):
            began = time.perf_counter()
            client.solve(snapshot, options)
            solved = time.perf_counter()
            server.ended(server.create(options, snapshot=snapshot).id)
            solves.append(solved - began)
            added.append(time.perf_counter() - solved - solves[-1])
    start_seconds = server.wait_for("ready")["startup_seconds"]
    print(
        f"{name}: a second start takes {start_seconds:.1f} s, {start_seconds / _START_SECONDS:.2f} of the aim"
    )
    median = statistics.median(added)
    print(
        f"{name}: a run adds {median:.3f} s (median of {rounds}; at most {max(added):.3f} s) to a Solve of "
        f"{statistics.median(solves):.3f} s, which is {median / _AIM_SECONDS:.2f} of the aim"
    )
    return median < _AIM_SECONDS and start_seconds < _START_SECONDS


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200, help="at most 1000")
    parser.add_argument("--rounds", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1, help="of the kills")
    arguments = parser.parse_args()
    if not 1 <= arguments.runs <= 1000 or arguments.rounds < 1:
        parser.error("give --runs from 1 to 1000, and --rounds from 1 up")
    print(f"{cpu_name()}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
    with Postgres() as postgres, tempfile.TemporaryDirectory() as folder:
        passed = [
            added_time("SQLite", f"sqlite:///{folder}/runs.db", arguments.rounds),
            added_time("PostgreSQL", postgres.new_database(), arguments.rounds),
            survive_kills(postgres.url, arguments.runs, arguments.seed),
        ]
    print(f"load at the end {os.getloadavg()[0]:.1f}")
    sys.exit(0 if all(passed) else 1)


if __name__ == "__main__":
    main()
