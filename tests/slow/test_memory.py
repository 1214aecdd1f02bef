"""The server's peak memory under large requests, at the default limits. Each case has a new server."""

import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.entrances import BinaryHttp, Grpc, Http
from tests.mqtt import mes as client
from tests.mqtt.broker import Broker
from tests.mqtt.mes import QUICK, Mes, codes, shop
from tests.rpc import swollen
from tests.rpc.swollen import nested
from tests.server import HTTP, Server
from wattplan.v1.runs_pb2 import CreateRunRequest

MEBIBYTE = 1 << 20
BINARY = {"ContentType": "application/x-protobuf"}


def json_list(path, entry, count):
    *outer, name = path
    text = f'{{"{name}":[{",".join([entry] * count)}]}}'
    for name in reversed(outer):
        text = f'{{"{name}":{text}}}' if name in ("snapshot", "tariff") else f'{{"{name}":[{text}]}}'
    return text.encode()


def full_lists():
    return b"".join(
        nested(path, count) for path, count in [([2, 5, 3, 4], 2_500_000), ([2, 8, 2], 1_000_000)]
    ) + nested([2, 6, 3], 1, bytes(50 * MEBIBYTE))


def every_machine_listed():
    snapshot = swollen.shop(5000, 10, 50).snapshot
    snapshot.plant_id = "A"
    for position, stage in enumerate(snapshot.stages):
        first = snapshot.jobs[0].operations[position]
        for machine in stage.machines:
            first.machines.add(machine_id=machine.id, duration_minutes=1)
        for job in snapshot.jobs[1:]:
            job.operations[position].CopyFrom(first)
    return CreateRunRequest(snapshot=snapshot, options={"time_limit_seconds": 1}).SerializeToString()


OPTIONS = ["snapshot", "jobs", "operations", "machines"]
# Each is a CreateRunRequest. Those after the first of each format stay just within the limits.
BINARIES = {
    "60 MB of empty jobs": lambda: nested([2, 5], 30_000_000),
    "full lists": full_lists,
    "timestamps": lambda: (
        nested([2, 8, 2], 1_000_000, b"\x0a\x00") + nested([2, 5, 3, 4], 2_500_000, b"\x0a\x0e" + b"m" * 14)
    ),
    "one long text": lambda: nested([2, 3], 1, b"x" * (63 * MEBIBYTE)),
}
JSONS = {
    "60 MB of empty jobs": lambda: json_list(["snapshot", "jobs"], "{}", 20_000_000),
    "empty options": lambda: json_list(OPTIONS, "{}", 2_250_000),
    "options": lambda: json_list(OPTIONS, '{"machine_id":"M1","duration_minutes":1.5}', 660_000),
    "numbers": lambda: json_list(["snapshot", "setup_matrices", "minutes"], "1.5", 8_800_000),
    "unknown keys": lambda: json.dumps({f"{n:x}": 0 for n in range(2_100_000)}, separators=",:").encode(),
    "one wide text": lambda: json.dumps(
        {"plant_id": "🏭" + "x" * 60 * MEBIBYTE}, ensure_ascii=False
    ).encode(),
}


@pytest.fixture
def site(tmp_path, request, monkeypatch):
    monkeypatch.setattr(client, "PATIENCE_SECONDS", 90)
    with (
        Broker(tmp_path, "persistence false") as broker,
        Mes(broker, filters=["+/+/+/error", "+/+/+/plan"]) as mes,
        Server(*HTTP, f"--database=sqlite:///{tmp_path}/runs.db", f"--mqtt={broker.url}") as server,
    ):
        server.wait_for("mqtt connected")
        idle = server.peak_mebibytes()
        yield server, mes
        mes.send("B/solve", {"snapshot": shop(), "options": QUICK})
        assert mes.plan("B")["state"] == "RUN_STATE_SUCCEEDED"
        peak = server.peak_mebibytes()
    print(f"\n{request.node.name}: {peak} MiB, from {idle}")
    assert peak < 1024


@pytest.mark.parametrize(
    ("name", "properties"), [*((n, BINARY) for n in BINARIES), *((n, {}) for n in JSONS)]
)
def test_one_message(site, name, properties):
    _, mes = site
    mes.send("A/solve", (BINARIES if properties else JSONS)[name](), **properties)
    assert "SERVER_FAULT" not in codes(mes.error("A"))


def test_the_largest_valid_request(site):
    _, mes = site
    mes.send("A/solve", every_machine_listed(), **BINARY)
    assert mes.plan("A")["result"]["plans"]


@pytest.mark.parametrize(("qos", "mebibytes"), [(1, 120), (0, 120), (0, 60)])
def test_sixteen_messages(site, qos, mebibytes):
    _, mes = site
    first = JSONS["options"]()  # keeps the consumer busy
    for payload in first, *[bytes(mebibytes * MEBIBYTE)] * 16:
        mes.send("A/solve", payload, qos=1 if payload is first else qos)
    assert all(mes.error("A") for _ in range(17))


def test_a_message_of_the_largest_size_that_mqtt_has(site):
    _, mes = site
    mes.send("A/solve", bytes(255 * MEBIBYTE))
    assert codes(mes.error("A")) == ["LIMIT_EXCEEDED"]


@pytest.mark.parametrize(
    ("kind", "build", "headers"),
    [
        (Grpc, full_lists, None),
        (Grpc, lambda: bytes(120 * MEBIBYTE), None),
        (BinaryHttp, full_lists, None),
        (Http, JSONS["options"], None),
        (Http, lambda: gzip.compress(b" " * 60 * MEBIBYTE), {"Content-Encoding": "gzip"}),
    ],
    ids=["gRPC", "gRPC past the limit", "binary HTTP", "JSON", "gzip"],
)
def test_sixteen_calls_at_once(site, kind, build, headers):
    entrance, arguments = kind(site[0]), ("CreateRun", build(), *[headers] * bool(headers))
    with ThreadPoolExecutor(16) as threads:
        outcomes = list(threads.map(lambda _: entrance.call(*arguments), range(16)))
    assert {outcome.code for outcome in outcomes} <= {"INVALID_ARGUMENT", "RESOURCE_EXHAUSTED"}
    assert {outcome.reason for outcome in outcomes} != {"SERVER_FULL"}
