"""Each limit is a setting, and no request gets far past a cap on memory and CPU time."""

import resource
import sys

import grpc
import psutil
import pytest

from tests.rpc.calls import connect, details, health, refusal
from tests.rpc.swollen import many_matrices, nested, shop, short_shifts
from tests.server import Server
from wattplan import Client, InputError
from wattplan.v1.plan_pb2 import SolveOptions

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit")

LOW_LIMITS = {
    "request-bytes": 4001, "jobs": 7, "stages": 3, "machines": 5, "operations": 11, "families": 4,
    "horizon-days": 2, "plans": 6, "call-seconds": 9, "run-seconds": 13,
}  # fmt: skip
MANY = 30_000_000


def capped(server, megabytes):
    """A server that passes either cap dies, or answers with another code."""
    process = psutil.Process(server.process.pid)
    data_bytes, seconds = process.memory_info().data + (megabytes << 20), int(sum(process.cpu_times())) + 60
    process.rlimit(resource.RLIMIT_DATA, (data_bytes, data_bytes))
    process.rlimit(resource.RLIMIT_CPU, (seconds, seconds))
    return server


@pytest.fixture(scope="module")
def low(tmp_path_factory):
    flags = [f"--max-{name}={value}" for name, value in LOW_LIMITS.items()]
    with Server(*flags, "--database", f"sqlite:///{tmp_path_factory.mktemp('low')}/runs.db") as started:
        yield capped(started, 1000)


@pytest.fixture(scope="module")
def usual():
    with Server("--threads", "2") as started:
        yield capped(started, 1200)


def with_families(count):
    request = shop()
    families = [f"F{index}" for index in range(count)]
    request.snapshot.setup_matrices.add(id="matrix", families=families, minutes=[0] * count**2)
    return request


@pytest.mark.parametrize(
    ("within", "past", "words"),
    [
        (shop(jobs=7), shop(jobs=8), "8 jobs, and this server's limit is 7."),
        (shop(stages=3), shop(stages=4), "4 stages, and this server's limit is 3."),
        (shop(width=5), shop(width=6), "6 machines, and this server's limit is 5."),
        (shop(5, 2), shop(6, 2), "12 operations, and this server's limit is 11."),
        (with_families(4), with_families(5), "limit is 4."),
        (with_families(4), with_families(30), "limit of 4,001 bytes"),
        (shop(2, minutes=900), shop(2, minutes=1000), "2 days"),
        (shop(max_plans=6), shop(max_plans=7), "7 plans, and this server's limit is 6."),
        (
            shop(time_limit_seconds=9),
            shop(time_limit_seconds=10),
            "10 seconds, and this server's limit is 9.",
        ),
    ],
)
def test_a_limit_is_a_setting_and_is_named(low, within, past, words):
    with Client(low.address) as client:
        client.validate(within.snapshot, within.options)
    with connect(low.address) as channel:
        error = refusal(channel, "Solve", past.SerializeToString())
    assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert words in error.details()


def test_a_run_has_its_own_limit_on_time(low):
    with Client(low.address) as client:
        client.runs.create(shop().snapshot, SolveOptions(time_limit_seconds=13, max_evaluations=10))
        with pytest.raises(InputError, match="limit is 13"):
            client.runs.create(shop().snapshot, SolveOptions(time_limit_seconds=14))


@pytest.mark.parametrize(
    ("field", "payload"),
    [
        ("snapshot.jobs", lambda: nested([1, 5], MANY)),
        ("snapshot.jobs.operations.machines", lambda: nested([1, 5, 3, 4], MANY)),
        ("snapshot.setup_matrices.families", lambda: nested([1, 6, 2], MANY)),
        ("snapshot.calendars.shifts", lambda: nested([1, 7, 2], 200_000)),
        ("snapshot.calendars.shifts.weekdays", lambda: nested([1, 7, 2, 1], 1, b"\x01" * MANY)),
        ("snapshot.calendars", lambda: short_shifts(500).SerializeToString()),
        ("options.previous_plan", lambda: nested([2, 9], MANY)),
        ("", lambda: nested([1, 5, 3, 4], 2_500_000) + nested([1, 8, 2], 2_000_000)),
        ("", lambda: b"\x78\x01" * MANY),
    ],
)
def test_what_would_swell_is_refused(usual, field, payload):
    with connect(usual.address) as channel:
        error = refusal(channel, "Solve", payload())
        assert health(channel) == "SERVING"
    (violation,) = details(error)[0].field_violations
    assert (violation.field, violation.reason) == (field, "LIMIT_EXCEEDED")
    assert "this server's limit is" in violation.description


@pytest.mark.parametrize(
    "build", [lambda: many_matrices(5000, 0), lambda: shop(5000, 10, 50, max_plans=1000)]
)
def test_small_requests_at_the_limits_are_solved_within_the_caps(usual, build):
    request = build()
    with Client(usual.address) as client:
        assert client.solve(request.snapshot, request.options).plans
