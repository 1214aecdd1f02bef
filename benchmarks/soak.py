"""Many solves of varied shape, some dropped midway: do memory, threads and compiled signatures level off?

    python -m benchmarks.soak [--solves 2000] [--clients 3] [SERVER FLAGS]

Prints a Markdown table, and exits with 1 if the second half grew beyond the first. Needs Linux, for /proc.
"""

import argparse
import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.common import cpu_name
from tests.plants import large_plant, tariff_request
from tests.server import Server
from wattplan import Client
from wattplan.v1.plan_pb2 import Algorithm, Progress, SolveOptions

ROUNDS = 10
MAX_MEMORY_GROWTH = 1.1
MAX_MORE_THREADS = 4  # Pools start a thread whenever all of theirs happen to be busy.


class Sample(NamedTuple):
    resident_mb: float
    threads: int
    signatures: float
    open_solves: float


class Dropped(Exception):
    pass


def drop(_: Progress) -> None:
    raise Dropped


def solve_one(client: Client, seed: int) -> str:
    rng = random.Random(seed)
    if rng.random() < 0.25:
        snapshot = large_plant(rng.randint(10, 200), rng.randint(1, 6), rng.randint(1, 5), seed)
        options = SolveOptions(algorithm=rng.choice(Algorithm.values()))
    else:
        request = tariff_request(seed, max_jobs=20)
        snapshot, options = request.snapshot, request.options
    on_progress = rng.choice([None, None, lambda _: None, drop])
    # A dropped solve that went on would hold its slot for this long, and show as open.
    options.time_limit_seconds = 600 if on_progress is drop else 0.05
    try:
        client.solve(snapshot, options, on_progress=on_progress)
    except Dropped:
        return "dropped"
    return "answered"


def sample(server: Server) -> Sample:
    deadline = time.monotonic() + 5
    while (open_solves := server.metric("wattplan_open_solves")) and time.monotonic() < deadline:
        time.sleep(0.05)
    time.sleep(1.5)  # The server frees finished searches once a second.
    lines = Path(f"/proc/{server.process.pid}/status").read_text().splitlines()
    status = {name: values for name, *values in map(str.split, lines)}
    signatures = server.metric("wattplan_compiled_signatures")
    return Sample(int(status["VmRSS:"][0]) / 1024, int(status["Threads:"][0]), signatures, open_solves)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--solves", type=int, default=2000)
    parser.add_argument("--clients", type=int, default=3)
    arguments, server_flags = parser.parse_known_args()
    outcomes: Counter[str] = Counter()
    print(f"{cpu_name()}\n\n| Solves | Resident MB | Threads | Compiled signatures | Left open |")
    print("| --- " * 5 + "|")
    with (
        Server(*server_flags) as server,
        Client(server.address, retry_seconds=60) as client,
        ThreadPoolExecutor(arguments.clients) as threads,
    ):
        samples = []
        for done in range(ROUNDS + 1):
            seeds = range(outcomes.total(), arguments.solves * done // ROUNDS)
            outcomes.update(threads.map(partial(solve_one, client), seeds))
            samples.append(sample(server))
            print(f"| {outcomes.total()} | " + " | ".join(f"{x:.0f}" for x in samples[-1]) + " |", flush=True)

    first, second = samples[: ROUNDS // 2 + 1], samples[ROUNDS // 2 + 1 :]
    growth = max(s.resident_mb for s in second) / max(s.resident_mb for s in first)
    checks = {
        "memory": growth <= MAX_MEMORY_GROWTH,
        "threads": max(s.threads for s in second) <= max(s.threads for s in first) + MAX_MORE_THREADS,
        "signatures": samples[-1].signatures == samples[0].signatures,
        "open solves": not any(s.open_solves for s in samples),
    }
    print(f"\n{outcomes['dropped']} streams dropped. Memory, second half over first: {growth:.3f}.")
    if grown := [name for name, level in checks.items() if not level]:
        print(f"Not level: {', '.join(grown)}.")
    return int(bool(grown))


if __name__ == "__main__":
    sys.exit(main())
