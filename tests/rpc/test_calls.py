"""When a call's clock starts, and how its request is received."""

import threading
import time

import grpc

from tests.rpc.calls import SERVICE, solve_request
from wattplan.v1.scheduler_pb2 import SolveResponse


def test_the_clock_starts_with_the_headers(channel):
    def late_request():
        time.sleep(1)
        yield solve_request(max_evaluations=200).SerializeToString()

    answer = channel.stream_unary(f"/{SERVICE}/Solve")(late_request(), timeout=60)
    assert SolveResponse.FromString(answer).result.stats.elapsed_seconds > 0.5


def test_a_call_without_a_request_is_refused(channel):
    error = channel.stream_unary(f"/{SERVICE}/Solve").future(iter(()), timeout=60).exception()
    assert (error.code(), error.details()) == (
        grpc.StatusCode.UNIMPLEMENTED,
        "Solve requires exactly one request message.",
    )


def test_stalled_uploads_give_way(server, channel, stub):
    release, since = threading.Event(), len(server.log)

    def stalled_request():
        release.wait()
        yield b""

    try:
        stalled = [channel.stream_unary(f"/{SERVICE}/Solve").future(stalled_request()) for _ in range(3)]
        time.sleep(0.5)
        assert stub.Solve(solve_request(max_evaluations=200), timeout=60).result.plans
        server.wait_for("refused", since=since, reason="UPLOAD_TOO_SLOW")
    finally:
        release.set()
    assert sorted(call.code().name for call in stalled) == ["CANCELLED", *["INVALID_ARGUMENT"] * 2]
