import json
import re
import subprocess
from pathlib import Path

import pytest
from paho.mqtt.client import MQTTv311

from tests.mqtt.broker import mosquitto_environment
from tests.mqtt.mes import (
    ENDLESS,
    PLANT,
    QUICK,
    START,
    Mes,
    call,
    codes,
    eventually,
    retained_plan,
    run_ids,
    run_request,
    shop,
)
from wattplan.v1.runs_pb2 import (
    RUN_STATE_RUNNING,
    RUN_STATE_SUCCEEDED,
    ChoosePlanRequest,
    DeleteRunRequest,
    GetRunRequest,
    Run,
    StopRunRequest,
)

PROTOBUF = "application/x-protobuf"
ROOT = Path(__file__).parents[2]


def start_endless(server, run_id, plant_id):
    call(
        server,
        "CreateRun",
        run_request(run_id=run_id, snapshot=PLANT | {"plant_id": plant_id}, options=ENDLESS),
    )
    eventually(lambda: call(server, "GetRun", GetRunRequest(run_id=run_id)).run.state == RUN_STATE_RUNNING)


@pytest.mark.parametrize("qos", [0, 1, 2])
def test_an_old_client_gets_the_plan_of_its_stored_snapshot(broker, bridged, qos):
    plant = f"old-{qos}"
    with Mes(broker, protocol=MQTTv311) as mes:
        mes.send(f"{plant}/snapshot", shop(3), qos=qos)
        mes.send(f"{plant}/solve", {"options": QUICK}, qos=qos)
        run = mes.plan(plant)
    assert (run["plant_id"], run["state"]) == (plant, "RUN_STATE_SUCCEEDED")
    best = run["result"]["plans"][0]
    assert (best["makespan_minutes"], best["energy_kwh"]["total"]) == (90, pytest.approx(9))
    assert retained_plan(broker, plant, protocol=MQTTv311) == run


def test_replies_go_to_the_response_topic_in_the_format_of_the_request(mes):
    mes.send("binary/snapshot", shop(), ResponseTopic="mes/stored", CorrelationData=b"")
    stored = mes.message("mes/stored")
    assert (stored.properties.CorrelationData, list(json.loads(stored.payload))) == (
        b"",
        ["notices", "skipped_jobs"],
    )

    envelope = {"ContentType": PROTOBUF, "ResponseTopic": "mes/run", "CorrelationData": b"\x00\xff"}
    mes.send("binary/solve", run_request(options=QUICK).SerializeToString(), **envelope)
    reply = mes.message("mes/run")
    assert (reply.properties.ContentType, reply.properties.CorrelationData) == (PROTOBUF, b"\x00\xff")
    assert not reply.retain
    run = Run.FromString(reply.payload)
    assert (run.state, run.result.plans[0].makespan_minutes) == (RUN_STATE_SUCCEEDED, 60)
    assert mes.plan("binary")["id"] == run.id

    mes.send("binary/solve", b"\xff", **envelope)
    assert Run.FromString(mes.message("mes/run").payload).errors[0].code == "UNDECODABLE_REQUEST"
    error = mes.message("wattplan/v1/binary/error")
    assert error.properties.CorrelationData == b"\x00\xff"
    assert codes(json.loads(error.payload)) == ["UNDECODABLE_REQUEST"]


def test_a_request_sent_twice_is_two_runs_unless_it_has_an_id(mes, bridged):
    request = {"snapshot": shop(), "options": QUICK}
    for named in {}, {}, {"run_id": "once"}, {"run_id": "once"}:
        mes.send("twice/solve", request | named, ResponseTopic="mes/twice")
    replies = [mes.reply("mes/twice")["id"] for _ in range(4)]
    assert replies.count("once") == 2
    assert sorted(run_ids(bridged, "twice")) == sorted(set(replies)) and len(set(replies)) == 3

    mes.send("twice/solve", {"run_id": "once", "snapshot": shop(3)})
    error = mes.error("twice")
    assert (error["id"], codes(error)) == ("once", ["RUN_ID_TAKEN"])


def test_plants_may_use_one_run_id(mes):
    for plant, job_count in ("east", 1), ("west", 2):
        request = {"run_id": "shared", "snapshot": shop(job_count), "options": QUICK}
        mes.send(f"{plant}/solve", request, ResponseTopic=f"mes/{plant}")
    for plant, minutes in ("east", 30), ("west", 60):
        run = mes.reply(f"mes/{plant}")
        assert (run["id"], run["result"]["plans"][0]["makespan_minutes"]) == ("shared", minutes)
        assert mes.plan(plant) == run


def test_a_plant_id_keeps_to_one_level_in_both_directions(mes, bridged):
    plant_id, level = "Köln/A+B #1 50%\n", "Köln%2FA%2BB %231 50%25%0A"
    call(bridged, "CreateRun", run_request(run_id="by-grpc", snapshot=shop(plant_id=plant_id), options=QUICK))
    assert mes.plan(level)["id"] == "by-grpc"
    mes.send(f"{level}/solve", {"snapshot": shop(), "options": QUICK})
    assert mes.plan(level)["plant_id"] == plant_id


def test_bad_messages_get_errors_and_block_nothing(mes, bridged):
    good = {"snapshot": shop(), "options": QUICK}
    bad = [
        ("solve", {}, {}, "NO_SNAPSHOT", '"bad"'),
        ("solve", b"", {}, "UNDECODABLE_REQUEST", "empty"),
        ("solve", b'{"run_id": ', {}, "UNDECODABLE_REQUEST", "line 1"),
        ("solve", b"[" * 50_000, {}, "UNDECODABLE_REQUEST", "nests too deeply"),
        ("solve", b'{"\\ud800": 1}', {}, "UNKNOWN_FIELD", "ud800"),
        ("solve", {"option": {}}, {}, "UNKNOWN_FIELD", 'Did you mean "options"?'),
        ("solve", {"plant_id": "other"}, {}, "PLANT_MISMATCH", '"other"'),
        ("solve", {"snapshot": shop(plant_id="other")}, {}, "PLANT_MISMATCH", "snapshot.plant_id"),
        ("solve", good, {"ContentType": "text/xml"}, "UNKNOWN_CONTENT_TYPE", "text/xml"),
        ("solve", good, {"ContentType": "\ufefftext/xml"}, "UNKNOWN_CONTENT_TYPE", "\\ufefftext/xml"),
        ("solve", good, {"ResponseTopic": "wattplan/v1/bad/solve"}, "BAD_RESPONSE_TOPIC", "own"),
        ("solve", good, {"ResponseTopic": "wattplan.v1.other.plan"}, "BAD_RESPONSE_TOPIC", "own"),
        ("solve", good, {"ResponseTopic": "mes/#"}, "BAD_RESPONSE_TOPIC", "wildcard"),
        ("snapshot", shop(plant_id="other"), {}, "PLANT_MISMATCH", '"other"'),
        (
            "snapshot",
            shop(stages=[{"id": "cuts", "machines": [{"id": "saw"}]}]),
            {},
            "UNKNOWN_STAGE",
            '"cut"',
        ),
    ]
    for kind, payload, properties, *_ in bad:
        mes.send(f"bad/{kind}", payload, **properties)
    mes.send("bad/snapshot", shop())
    mes.send("bad/snapshot", shop(5, start_time="2020-01-03T06:00:00Z"))
    mes.send("bad/solve", {"options": QUICK})
    for *_, code, words in [*bad, ("SNAPSHOT_OUT_OF_ORDER", "2020-01-03")]:
        error = mes.error("bad")
        assert (error["state"], codes(error)[0]) == ("RUN_STATE_FAILED", code)
        assert words in error["errors"][0]["message"]
    run = mes.plan("bad")
    assert run["result"]["plans"][0]["makespan_minutes"] == 60
    assert (run_ids(bridged, "bad"), run_ids(bridged, "other")) == ([run["id"]], [])

    mes.send("50%/solve", good)
    assert '"50%25"' in mes.error("50%")["errors"][0]["message"]
    mes.send("hall/1/solve", good)
    assert codes(mes.error("hall/1")) == ["BAD_TOPIC"]


@pytest.mark.parametrize("deleted", [False, True])
def test_an_older_plan_leaves_a_newer_one_retained(mes, broker, bridged, deleted):
    plant = f"order-{deleted}"
    start_endless(bridged, f"{plant}-slow", plant)
    mes.send(f"{plant}/solve", {"snapshot": shop(), "options": QUICK})
    newer = mes.plan(plant)
    if deleted:
        call(bridged, "DeleteRun", DeleteRunRequest(run_id=newer["id"]))
    call(bridged, "StopRun", StopRunRequest(run_id=f"{plant}-slow"))
    older = mes.plan(plant)
    assert (older["id"], older["result"]["notices"][-1]["code"]) == (f"{plant}-slow", "SUPERSEDED")
    assert retained_plan(broker, plant) == newer


def test_a_run_without_a_plan_goes_to_the_error_topic(mes, bridged):
    for run_id in "busy-1", "busy-2":
        start_endless(bridged, run_id, "")
    mes.send("halted/solve", {"run_id": "queued", "snapshot": shop()}, ResponseTopic="mes/halted")
    eventually(lambda: run_ids(bridged, "halted"))
    for run_id in "queued", "busy-1", "busy-2":
        call(bridged, "StopRun", StopRunRequest(run_id=run_id))
    run = mes.reply("mes/halted")
    assert (run["id"], run["state"], codes(run)) == ("queued", "RUN_STATE_CANCELLED", ["CANCELLED"])
    assert mes.error("halted") == run
    assert mes.unread_count("wattplan/v1/halted/plan") == 0


def test_a_plan_too_large_for_the_broker_still_replaces_the_outdated_one(mes, broker):
    mes.send("large/solve", {"snapshot": shop(), "options": QUICK})
    mes.plan("large")
    mes.send("large/solve", {"run_id": "large", "snapshot": shop(1000), "options": QUICK})
    error = mes.error("large")
    assert (error["id"], error["state"], codes(error)) == ("large", "RUN_STATE_SUCCEEDED", ["REPLY_REFUSED"])
    assert "limit is 100,000" in error["errors"][0]["message"] and "result" not in error
    assert retained_plan(broker, "large") == error


def test_a_forbidden_response_topic_is_reported(mes):
    mes.send("denied/snapshot", shop(), ResponseTopic="elsewhere")
    assert "Not authorized" in mes.error("denied")["errors"][0]["message"]


def test_the_commands_in_the_docs_work(mes, broker):
    page = (ROOT / "docs/mqtt.md").read_text()
    (script,) = (
        block for block in re.findall(r"```sh\n(.*?)```", page, re.DOTALL) if "mosquitto_pub" in block
    )
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script.replace("-p 1883", f"-h 127.0.0.1 -p {broker.port}")],
        cwd=ROOT,
        env=mosquitto_environment(),
        capture_output=True,
        timeout=60,
        check=True,
    )
    runs = [json.loads(line) for line in done.stdout.splitlines()]
    assert [run["state"] for run in runs] == ["RUN_STATE_SUCCEEDED"] * 2
    assert runs[0]["id"] != runs[1]["id"]


def test_a_reply_that_makes_the_broker_hang_up_is_given_up(mes):
    # Mosquitto ends the connection of a client that publishes more than 200 levels deep.
    mes.send("deep/snapshot", shop(), ResponseTopic="mes" + "/a" * 300)
    mes.send("deep/solve", {"options": QUICK})
    assert codes(mes.error("deep")) == ["REPLY_REFUSED"]
    assert mes.plan("deep")["state"] == "RUN_STATE_SUCCEEDED"


def test_the_retained_plan_follows_the_choice(broker, bridged, mes):
    for run_id in "first", "second":
        mes.send("choice/solve", {"run_id": run_id, "snapshot": shop(1), "options": QUICK})
        assert mes.plan("choice")["id"] == run_id
    later = START.replace("T06", "T07")
    edited = [{"job_id": "J0", "stage_id": "cut", "machine_id": "saw", "start_time": later}]
    mes.send("choice/choose", {"run_id": "first", "operations": edited}, ResponseTopic="mes/chosen")
    assert mes.reply("mes/chosen")["plan"]["makespan_minutes"] == 90
    run = mes.plan("choice")
    (plan,) = run["result"]["plans"]
    assert (run["id"], plan["rank"], plan["operations"][0]["start_time"]) == ("first", 0, later)
    assert retained_plan(broker, "choice") == run
    # The bridge reads no further to learn since when the retained plan holds.
    assert list(run).index("choose_time") < list(run).index("end_time")

    call(bridged, "ChoosePlan", ChoosePlanRequest(run_id="second", plant_id="choice", rank=1))
    assert mes.plan("choice")["id"] == retained_plan(broker, "choice")["id"] == "second"
    mes.send("another/choose", {"run_id": "first", "rank": 1})
    assert codes(mes.error("another")) == ["RUN_NOT_FOUND"]


def test_a_mistyped_start_is_refused_and_a_stored_snapshot_read_and_deleted(mes, bridged):
    refused_count = bridged.metric("wattplan_snapshots_refused_total")
    mistyped = shop(start_time="2172-01-04T06:00:00Z")
    mes.send("typo/snapshot", mistyped)
    assert codes(mes.error("typo")) == ["START_TOO_FAR_AHEAD"]
    assert bridged.metric("wattplan_snapshots_refused_total") == refused_count + 1

    mes.send("typo/put-snapshot", {"snapshot": mistyped, "allow_future_start": True})
    mes.send("typo/get-snapshot", {}, ResponseTopic="mes/typo")
    assert mes.reply("mes/typo")["snapshot"]["start_time"] == mistyped["start_time"]
    for kind, payload, code in [
        ("get-snapshot", {}, "BAD_RESPONSE_TOPIC"),
        ("delete-snapshot", {"plant_id": "other"}, "PLANT_MISMATCH"),
    ]:
        mes.send(f"typo/{kind}", payload)
        assert codes(mes.error("typo")) == [code]
    mes.send("typo/delete-snapshot", {}, ResponseTopic="mes/typo")
    assert mes.reply("mes/typo") == {}
    mes.send("typo/solve", {})
    assert codes(mes.error("typo")) == ["NO_SNAPSHOT"]
