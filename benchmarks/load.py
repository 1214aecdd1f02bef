"""Many clients at once: is every call either answered inside its time box or refused cleanly?

    python -m benchmarks.load [--clients 50] [--seconds 100] [SERVER FLAGS]

Prints a Markdown table, and exits with 1 if a call was late or failed, or a probe went unanswered.
"""

import argparse
import random
import sys
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import grpc

from benchmarks.common import cpu_name
from tests.rpc.calls import health
from tests.server import Server
from wattplan import Client, UnavailableError, WattplanError
from wattplan.channel import open_channel
from wattplan.generator import generate
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot

SIZES = "20-3-9", "60-5-20", "100-5-20"
LIMITS_SECONDS = 0.5, 1, 2


def keep_calling(address: str, shops: list[Snapshot], seed: int, until: float) -> list[tuple[str, float]]:
    """Each call's outcome, with its share of the time box if answered and its seconds otherwise."""
    rng, calls = random.Random(seed), []
    with Client(address, retry_seconds=0) as client:
        while (began := time.monotonic()) < until:
            limit = rng.choice(LIMITS_SECONDS)
            options = SolveOptions(time_limit_seconds=limit, seed=rng.randrange(1000))
            try:
                result = client.solve(
                    rng.choice(shops), options, on_progress=rng.choice([None, lambda _: None])
                )
            except WattplanError as error:
                pause = error.retry_after_seconds if isinstance(error, UnavailableError) else None
                calls.append(("refused" if pause else f"failed: {error}", time.monotonic() - began))
                time.sleep((pause or 1) * rng.uniform(1, 1.25))
                continue
            share = (time.monotonic() - began) / (1.05 * limit + 0.2)
            calls.append(
                ("failed: no plan" if not result.plans else "late" if share > 1 else "in time", share)
            )
    return calls


def keep_probing(server: Server, until: float) -> list[float]:
    """The seconds that health, readiness and metrics take together; infinite where one fails."""
    seconds = []
    with open_channel(server.address) as channel:
        while (began := time.monotonic()) < until:
            try:
                well = (
                    health(channel) == "SERVING"
                    and server.probe("/readyz") == server.probe("/metrics") == 200
                )
            except (grpc.RpcError, OSError):
                well = False
            seconds.append(time.monotonic() - began if well else float("inf"))
            time.sleep(0.25)
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--clients", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=100)
    arguments, server_flags = parser.parse_known_args()
    shops = [generate(size) for size in SIZES]
    with Server(*server_flags) as server, ThreadPoolExecutor(arguments.clients) as threads:
        until = time.monotonic() + arguments.seconds
        clients = [
            threads.submit(keep_calling, server.address, shops, n, until) for n in range(arguments.clients)
        ]
        probes = keep_probing(server, until)
        calls = [call for client in clients for call in client.result()]
        slots, missed = server.metric("wattplan_solve_slots"), server.metric("wattplan_time_box_missed_total")

    counts = Counter(outcome for outcome, _ in calls)
    failures = {outcome: count for outcome, count in counts.items() if outcome.startswith("failed")}

    def worst(*outcomes: str) -> float:
        return max((figure for outcome, figure in calls if outcome in outcomes), default=0)

    print(
        f"{arguments.clients} clients for {arguments.seconds:g} s, {slots:g} solves at once, {cpu_name()}\n"
    )
    print("| What | Count | Slowest |\n| --- | --- | --- |")
    print(f"| Answered in time | {counts['in time']} | {worst('in time'):.0%} of its time box |")
    print(f"| Answered late | {counts['late']} ({missed:g} by the server's metric) | {worst('late'):.0%} |")
    print(f"| Refused with RetryInfo | {counts['refused']} | {worst('refused'):.3f} s |")
    print(f"| Failed | {sum(failures.values())} | |")
    print(f"| Probes of health, readiness and metrics | {len(probes)} | {max(probes):.3f} s |")
    for outcome, count in failures.items():
        print(f"{count} {outcome}", file=sys.stderr)
    return int(bool(failures or counts["late"] or not counts["in time"] or max(probes) > 1))


if __name__ == "__main__":
    sys.exit(main())
