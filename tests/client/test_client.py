import socket
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from tests.server import Server
from wattplan import Client, InputError, ServerError, UnavailableError, private_server, read_request
from wattplan.generator import generate
from wattplan.v1.plan_pb2 import STOP_REASON_TIME_LIMIT, SolveOptions

QUICK = SolveOptions(max_evaluations=2000)


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


@pytest.fixture
def snapshot(shop, save):
    return read_request(save(shop)).snapshot


def goals(result):
    return sorted((plan.makespan_minutes, plan.energy_kwh.total) for plan in result.plans)


def test_solve_returns_the_front(client, snapshot):
    assert goals(client.solve(snapshot, QUICK)) == [(30, 10), (60, 5)]


def test_progress_precedes_the_result(client):
    seen = []
    result = client.solve(generate("20-3-9"), SolveOptions(time_limit_seconds=0.6), on_progress=seen.append)
    assert seen[-1].front
    assert seen[-1].stats.evaluation_count <= result.stats.evaluation_count


def test_an_error_in_the_callback_ends_the_call(client):
    with pytest.raises(ZeroDivisionError):
        client.solve(generate("20-3-9"), SolveOptions(time_limit_seconds=600), on_progress=lambda _: 1 / 0)


def test_a_timeout_shortens_the_search(client):
    result = client.solve(generate("20-3-9"), SolveOptions(time_limit_seconds=600), timeout_seconds=1.5)
    assert result.stats.stop_reason == STOP_REASON_TIME_LIMIT


def test_a_timeout_that_has_passed_is_a_server_error(client, snapshot):
    with pytest.raises(ServerError) as caught:
        client.solve(snapshot, timeout_seconds=-1)
    assert caught.value.code == grpc.StatusCode.DEADLINE_EXCEEDED


def test_messages_may_pass_four_mebibytes(client):
    shop = generate("120-5-20")
    for job in shop.jobs:
        job.family = job.id
        job.id += "x" * 240
    result = client.solve(shop, SolveOptions(max_evaluations=60_000, max_plans=1000))
    assert shop.ByteSize() > 4 * 2**20
    assert result.ByteSize() > 4 * 2**20


@pytest.mark.parametrize("on_progress", [None, print])
def test_bad_input_carries_its_violations(client, snapshot, on_progress):
    snapshot.jobs[0].operations[0].machines[0].machine_id = "fats"
    with pytest.raises(InputError, match="fats") as caught:
        client.solve(snapshot, on_progress=on_progress)
    (violation,) = caught.value.violations
    assert violation.field == "snapshot.jobs[0].operations[0].machines[0].machine_id"
    assert violation.reason.isupper()


def test_violations_that_do_not_fit_are_counted(client):
    shop = generate("100-1-2")
    for job in shop.jobs:
        job.operations[0].machines[0].duration_minutes = -1
    with pytest.raises(InputError) as caught:
        client.solve(shop)
    assert caught.value.omitted_count == 100 - len(caught.value.violations) > 0


def test_a_request_past_a_limit_is_bad_input(client, snapshot):
    with pytest.raises(InputError, match="time_limit_seconds"):
        client.solve(snapshot, SolveOptions(time_limit_seconds=1e300))


def test_retries_end(snapshot):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with Client(address, retry_seconds=0.3) as client, pytest.raises(UnavailableError, match=address):
            client.solve(snapshot)


def test_a_call_waits_for_a_server_that_comes_up(server, snapshot):
    with socket.socket() as placeholder:
        placeholder.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
    with ThreadPoolExecutor() as pool, Client(address, retry_seconds=300) as client:
        answer = pool.submit(client.solve, snapshot, QUICK)
        with Server("--listen", address):
            assert goals(answer.result()) == [(30, 10), (60, 5)]


@pytest.mark.parametrize("address", ["", "localhost", ":50051", "localhost:0", "http://localhost:50051"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        Client(address)


def test_a_private_server_ends_with_its_block(snapshot):
    with private_server() as client:
        assert goals(client.solve(snapshot, QUICK)) == [(30, 10), (60, 5)]
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", int(client.address.rpartition(":")[2])))


def test_a_private_server_that_cannot_start_says_why(monkeypatch):
    monkeypatch.setenv("WATTPLAN_THREADS", "many")
    with pytest.raises(ServerError, match="ended with status 2") as caught, private_server():
        pass
    assert "many" in "".join(caught.value.__notes__)


def test_a_private_server_ignores_settings_of_a_shared_one(monkeypatch, snapshot):
    for name in "LISTEN", "METRICS_LISTEN", "EXIT_WITH_STDIN":
        monkeypatch.setenv(f"WATTPLAN_{name}", "nonsense")
    with private_server() as client:
        assert client.solve(snapshot, QUICK).plans
