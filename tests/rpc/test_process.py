"""How the server starts and ends."""

import signal
import sys

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from tests.rpc.calls import SERVICE, connect, details, health, refusal, solve_request, stream_request
from tests.server import Server, run_to_end
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2_grpc import SchedulerServiceStub


def command_with_fault(statements: str) -> list[str]:
    program = f"from wattplan_service import main, solve\n{statements}\nmain.main()"
    return [sys.executable, "-c", program]


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGINT])
def test_while_compiling_it_refuses_calls_and_ends_cleanly(ending, tmp_path):
    cold = Server(variables={"WATTPLAN_CACHE_DIR": str(tmp_path)})
    try:
        with connect(cold.address) as channel:
            assert health(channel) == health(channel, SERVICE) == "NOT_SERVING"
            assert (cold.probe("/livez"), cold.probe("/readyz")) == (200, 503)
            for method in "Solve", "StreamSolve", "Evaluate":
                error = refusal(channel, method, b"")
                assert (error.code(), details(error)[1].reason) == (grpc.StatusCode.UNAVAILABLE, "STARTING")
    finally:
        cold.process.send_signal(ending)
        exit_code = cold.wait_for_exit()
    assert exit_code == 0
    events = [line["event"] for line in cold.log]
    assert events == ["listening", "solve", "solve", "evaluate", "stopping", "stopped"]


@pytest.mark.usefixtures("server")  # which fills the kernel cache
def test_when_full_it_answers_health_and_on_sigterm_gives_the_best_so_far():
    with Server("--concurrent-solves", "20") as own, connect(own.address) as channel:
        stub, request = SchedulerServiceStub(channel), stream_request(time_limit_seconds=600, max_plans=1)
        streams = [stub.StreamSolve(request) for _ in range(20)]
        for stream in streams:
            assert next(stream).HasField("progress")
        assert details(stub.Solve.future(solve_request()).exception())[1].reason == "SERVER_FULL"
        assert health(channel) == health(channel, SERVICE) == "SERVING"
        watch = HealthStub(channel).Watch(HealthCheckRequest())
        assert next(watch).status == HealthCheckResponse.SERVING

        own.process.terminate()
        assert next(watch).status == HealthCheckResponse.NOT_SERVING
        for stream in streams:
            *_, last = stream
            assert last.result.plans
            assert last.result.stats.stop_reason == plan_pb2.STOP_REASON_STOPPED
        assert own.wait_for_exit() == 0


def test_it_ends_with_its_standard_input():
    own = Server("--metrics-listen", "off")
    own.process.stdin.close()
    assert own.wait_for_exit() == 0
    assert own.metrics_address is None
    assert own.wait_for("stopping")["cause"] == "standard input closed"


@pytest.mark.parametrize("flag", ["--listen", "--http-listen", "--metrics-listen"])
def test_a_port_in_use_is_named(server, flag):
    ended = run_to_end(flag, server.address)
    assert ended.returncode == 1
    (line,) = ended.stderr.splitlines()
    assert f"{server.address} is in use" in line
    assert f"give {flag} another port" in line


def test_a_bad_variable_is_exit_2():
    ended = run_to_end(variables={"WATTPLAN_THREADS": "-1"})
    assert ended.returncode == 2
    assert "WATTPLAN_THREADS is '-1'" in ended.stderr


def test_a_failed_warm_up_ends_the_process():
    own = Server(command=command_with_fault("solve.warm_up = lambda: 1 / 0"))
    assert own.wait_for_exit() == 1
    assert "ZeroDivisionError" in own.wait_for("warm-up failed")["exception"]
    assert "ready" not in [line["event"] for line in own.log]


def test_a_fault_in_a_solve_is_internal_and_the_server_goes_on():
    command = command_with_fault("solve.warm_up = lambda: None\nsolve.solve = lambda *_, **__: 1 / 0")
    with Server(command=command) as own, connect(own.address) as channel:
        for method in "Solve", "StreamSolve":
            assert refusal(channel, method, b"").code() == grpc.StatusCode.INTERNAL
            assert "Traceback" in own.wait_for("solve", method=method, level="error")["exception"]
            assert own.metric("wattplan_calls_total", method=method, code="INTERNAL") == 1
        assert health(channel) == "SERVING"


def test_warnings_and_uncaught_errors_are_log_events():
    program = """
import sys, threading, warnings
from wattplan_service import main

class Importer:
    def find_spec(self, name, *_):
        if name == "wattplan_service.solve":
            warnings.warn("two\\nlines", RuntimeWarning)
            threading.Thread(target=lambda: 1 / 0).start()

sys.meta_path.insert(0, Importer())
main.main()
"""
    own = Server(command=[sys.executable, "-c", program])
    try:
        assert "ZeroDivisionError" in own.wait_for("uncaught error", level="error")["exception"]
        own.wait_for("python warning", level="warning", category="RuntimeWarning", message="two\nlines")
    finally:
        own.close()
    assert "not json" not in [line["event"] for line in own.log]
