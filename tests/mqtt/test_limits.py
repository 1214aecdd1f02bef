"""Messages that are too large or too many, in both directions."""

import json

import pytest

from tests.entrances import Grpc
from tests.mqtt.broker import Broker
from tests.mqtt.mes import PLANT, QUICK, Mes, codes, retained_plan, shop
from tests.rpc.swollen import nested
from tests.runs.calls import with_fault
from tests.server import Server
from wattplan.v1.runs_pb2 import GetRunRequest
from wattplan_service.mqtt.inbox import Delivery, Inbox

REQUEST = {"snapshot": shop(), "options": QUICK}
MANY_PLANS = {"snapshot": PLANT, "options": {"max_evaluations": 3000}}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Broker(tmp_path_factory.mktemp("broker"), "persistence false") as started:
        yield started


def test_what_would_swell_is_refused_unparsed_and_blocks_nothing(mes, bridged):
    def jobs(count):
        return b'{"jobs": [' + b"{}," * count + b"{}]}"

    for payload, properties, words in [
        (nested([5], 30_000_000), {"ContentType": "application/x-protobuf"}, "jobs: 30,000,000 entries"),
        (jobs(20_000_000), {}, "so many values"),
        (jobs(100_000), {}, "jobs: 100,001 entries"),
        (bytes(65 << 20), {}, "past the limit"),
        (b"{}", {"UserProperty": [("note", "x" * 60_000)] * 5}, "properties have over"),
    ]:
        mes.send("A/snapshot", payload, **properties)
        (error,) = mes.error("A")["errors"]
        assert error["code"] == "LIMIT_EXCEEDED" and words in error["message"]
    mes.send("A/solve", REQUEST)
    assert mes.plan("A")["state"] == "RUN_STATE_SUCCEEDED"
    assert bridged.peak_mebibytes() < 1024


def test_waiting_messages_of_qos_0_lose_their_payloads_and_then_their_places():
    def add(size, qos=0, topic="t"):
        inbox.add(Delivery(topic, b"", "", None, None, 1, qos, False, size, False), memoryview(bytes(size)))

    inbox = Inbox(64 << 20)
    for qos in 0, 0, 1:
        add(40 << 20, qos)
    assert [len(inbox.take().payload) >> 20 for _ in range(3)] == [40, 0, 40]
    for _ in range(1000):
        add(1, topic="t" * 60_000)
    add(2, qos=1)
    sizes = [len(inbox.take().payload) for _ in iter(inbox.__bool__, False)]
    assert 200 < len(sizes) < 300 and sizes[-2:] == [1, 2]


def test_a_message_that_kills_two_servers_is_set_aside(tmp_path):
    fatal = with_fault(
        "from wattplan_service.api import codec\n"
        "solve.warm_up, parse = lambda: None, codec.parse_json\n"
        "codec.parse_json = lambda *a: os.kill(os.getpid(), 9) if b'fatal' in a[0] else parse(*a)"
    )
    with Broker(tmp_path) as broker, Mes(broker) as mes:
        flags = ("--database", f"sqlite:///{tmp_path}/runs.db", "--mqtt", broker.url)
        with Server(*flags, command=fatal) as first:
            first.wait_for("mqtt connected")
            mes.send("A/solve", {"run_id": "fatal"}, ResponseTopic="mes/reply")
            mes.send("B/snapshot", shop(), ResponseTopic="mes/stored")
            assert first.wait_for_exit() == -9
        assert Server(*flags, command=fatal).wait_for_exit() == -9
        with Server(*flags, command=fatal):
            assert codes(mes.error("A")) == codes(mes.reply("mes/reply")) == ["MESSAGE_SET_ASIDE"]
            assert "notices" in mes.reply("mes/stored")


@pytest.mark.parametrize(
    ("setting", "flags", "least_bytes"),
    [
        ("max_packet_size 131072", (), 90_000),
        # It does not declare this limit, but answers "Packet too large".
        ("message_size_limit 131072", (), 50_000),
        ("", ("--mqtt-max-payload-bytes=131072",), 90_000),
    ],
)
def test_a_small_limit_gets_fewer_plans(tmp_path, setting, flags, least_bytes):
    with (
        Broker(tmp_path, setting) as broker,
        Mes(broker) as mes,
        Server(f"--database=sqlite:///{tmp_path}/runs.db", f"--mqtt={broker.url}", *flags) as server,
    ):
        server.wait_for("mqtt connected")
        mes.send("A/solve", MANY_PLANS, ResponseTopic="mes/reply")
        payload = mes.message("wattplan/v1/A/plan").payload
        run = json.loads(payload)
        assert least_bytes < len(payload) <= 131_072 and not run["errors"]
        assert run == mes.reply("mes/reply") == retained_plan(broker, "A")
        plans, whole = run["result"]["plans"], Grpc(server).call("GetRun", GetRunRequest(run_id=run["id"]))
        assert [plan["rank"] for plan in plans] == list(range(1, len(plans) + 1))
        assert len(plans[0]["operations"]) == len(whole.answer.run.result.plans[0].operations)
        notice, count = run["result"]["notices"][-1], len(whole.answer.run.result.plans)
        assert (
            notice["code"] == "PLANS_LEFT_OUT" and f"{len(plans)} of the {count} plans" in notice["message"]
        )
