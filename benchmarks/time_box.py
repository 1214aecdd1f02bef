"""Measures the time box, cancellation, start-up and memory, as a client of a server that it starts.

    python benchmarks/time_box.py [--size 60-5-20] [--seconds 10] [--repeats 20]

Prints a Markdown table, and exits with 1 if a target is missed. Needs Linux, for /proc.
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import grpc

from wattplan.generator import generate
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.scheduler_pb2_grpc import SchedulerServiceStub
from wattplan.v1.snapshot_pb2 import Snapshot


class Server(NamedTuple):
    pid: int
    stub: SchedulerServiceStub
    start_seconds: float


class Row(NamedTuple):
    what: str
    measured: float
    target: float
    unit: str = "s"


@contextlib.contextmanager
def started_server() -> Iterator[Server]:
    flags = ["--listen", "127.0.0.1:0", "--metrics-listen", "127.0.0.1:0", "--exit-with-stdin"]
    command = [sys.executable, "-m", "wattplan_service.main", *flags, "--database", "off"]
    began = time.monotonic()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        log: list[str] = []
        events: dict[str, dict] = {}
        while "ready" not in events:
            log.append(process.stderr.readline())
            if not log[-1]:
                sys.exit("The server did not start:\n" + "".join(log))
            if log[-1].startswith("{"):
                line = json.loads(log[-1])
                events[line["event"]] = line
        start_seconds = time.monotonic() - began
        reader = threading.Thread(target=process.stderr.read)  # a full pipe would block the server
        reader.start()
        try:
            with grpc.insecure_channel(events["listening"]["address"]) as channel:
                yield Server(process.pid, SchedulerServiceStub(channel), start_seconds)
        finally:
            process.terminate()
            reader.join()


def request_for(snapshot: Snapshot, limit_seconds: float) -> SolveRequest:
    return SolveRequest(snapshot=snapshot, options=SolveOptions(time_limit_seconds=limit_seconds))


def answer_seconds(server: Server, request: SolveRequest, timeout_seconds: float | None = None) -> float:
    """Infinite if the deadline passed."""
    began = time.monotonic()
    try:
        server.stub.Solve(request, timeout=timeout_seconds)
    except grpc.RpcError as error:
        if error.code() != grpc.StatusCode.DEADLINE_EXCEEDED:
            raise
        return float("inf")
    return time.monotonic() - began


def time_box_row(what: str, server: Server, request: SolveRequest, count: int = 1, at_once: int = 1) -> Row:
    limit_seconds = request.options.time_limit_seconds
    with ThreadPoolExecutor(at_once) as threads:
        slowest = max(threads.map(lambda _: answer_seconds(server, request), range(count)))
    return Row(f"{what}, limit {limit_seconds:g} s", slowest, limit_seconds * 1.05 + 0.2)


def cpu_seconds(pid: int) -> float:
    user_ticks, system_ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")


def peak_resident_mb(pid: int) -> float:
    kibibytes = Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]
    return int(kibibytes) * 1024 / 1e6


def cancel_row(server: Server, snapshot: Snapshot) -> Row:
    at_start = cpu_seconds(server.pid)
    call = server.stub.Solve.future(request_for(snapshot, 60))
    time.sleep(1)
    at_cancel = cpu_seconds(server.pid)
    if not call.cancel():
        sys.exit("The solve ended before it could be cancelled. Give a larger --size.")
    time.sleep(1)
    what = f"CPU time in the second after a cancel ({at_cancel - at_start:.2f} s in the one before)"
    return Row(what, cpu_seconds(server.pid) - at_cancel, 0.1)


def measure(snapshot: Snapshot, seconds: float, repeats: int) -> Iterator[Row]:
    with (
        tempfile.TemporaryDirectory() as empty,
        patch.dict(os.environ, WATTPLAN_CACHE_DIR=empty),
        started_server() as server,
    ):
        yield Row("First start, until ready", server.start_seconds, 60)
    with started_server():
        pass  # fills the kernel cache
    with started_server() as server:
        shortest, usual = request_for(snapshot, 0.01), request_for(snapshot, seconds)
        yield Row("Second start, until ready", server.start_seconds, 5)
        yield time_box_row("First call", server, shortest)
        yield time_box_row(f"Slowest of {repeats} calls", server, shortest, repeats)
        yield time_box_row("One call", server, usual)
        yield Row("Peak resident memory up to here", peak_resident_mb(server.pid), 400, "MB")
        yield time_box_row("Slower of two calls at once", server, usual, 2, at_once=2)
        yield time_box_row(f"Slowest of {2 * repeats} calls, two at once", server, shortest, 2 * repeats, 2)
        yield Row("Deadline 1 s, limit 60 s", answer_seconds(server, request_for(snapshot, 60), 1), 1)
        yield cancel_row(server, snapshot)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", default="60-5-20", help="JOBS-STAGES-MACHINES of the generated shop")
    parser.add_argument("--seconds", type=float, default=10, help="time limit of the usual solve")
    parser.add_argument("--repeats", type=int, default=20, help="calls with the shortest limit")
    arguments = parser.parse_args()

    print(f"| {arguments.size} | Measured | At most | |\n| --- | --- | --- | --- |")
    missed = False
    for what, measured, target, unit in measure(
        generate(arguments.size), arguments.seconds, arguments.repeats
    ):
        missed |= measured > target
        verdict = "MISSED" if measured > target else "met"
        print(f"| {what} | {measured:.4g} {unit} | {target:.4g} {unit} | {verdict} |", flush=True)
    sys.exit(int(missed))


if __name__ == "__main__":
    main()
