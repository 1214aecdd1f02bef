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
from tests.plants import large_plant
from tests.rpc.calls import health
from tests.server import Server
from wattplan import UnavailableError
from wattplan.channel import open_channel
from wattplan.generator import generate
from wattplan.status import to_error
from wattplan.v1.scheduler_pb2 import SolveRequest, SolveResponse, StreamSolveResponse

LIMITS_SECONDS = 0.5, 1, 2


def call(channel: grpc.Channel, shop: bytes, rng: random.Random) -> tuple[str, float, float]:
    """The outcome; its share of the time box if answered, else its seconds; and the pause asked for."""
    limit = rng.choice(LIMITS_SECONDS)
    method, kind = rng.choice([("Solve", SolveResponse), ("StreamSolve", StreamSolveResponse)])
    # Joined bytes are a merged message. Serializing each time would take the server's cores.
    payload = shop + SolveRequest(options={"time_limit_seconds": limit}).SerializeToString()
    send = channel.unary_stream(f"/wattplan.v1.SchedulerService/{method}", None, kind.FromString)
    began = time.monotonic()
    try:
        *_, last = send(payload, timeout=60)
    except grpc.RpcError as failure:
        error = to_error(failure, "loopback")
        pause = error.retry_after_seconds if isinstance(error, UnavailableError) else None
        return "refused" if pause else f"failed: {error}", time.monotonic() - began, pause or 1
    share = (time.monotonic() - began) / (1.05 * limit + 0.2)
    return "failed: no plan" if not last.result.plans else "late" if share > 1 else "in time", share, 0


def keep_calling(address: str, shops: list[bytes], seed: int, until: float) -> list[tuple[str, float]]:
    rng, calls = random.Random(seed), []
    # Channels of one process would otherwise share a connection.
    options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0)]
    with grpc.insecure_channel(address, options) as channel:
        grpc.channel_ready_future(channel).result(60)
        time.sleep(rng.random())
        while time.monotonic() < until:
            outcome, figure, pause = call(channel, rng.choice(shops), rng)
            calls.append((outcome, figure))
            time.sleep(pause * rng.uniform(1, 1.25))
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
    snapshots = generate("20-3-9"), generate("60-5-20"), large_plant(100, 5, 4), large_plant(200, 5, 4)
    shops = [SolveRequest(snapshot=snapshot).SerializeToString() for snapshot in snapshots]
    sys.setswitchinterval(0.0005)  # or the clients' wait for each other would count as the server's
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
