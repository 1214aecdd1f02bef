import subprocess

from tests.mqtt.broker import Broker, Relay
from tests.mqtt.mes import (
    ENDLESS,
    PLANT,
    QUICK,
    Mes,
    call,
    codes,
    eventually,
    retained_plan,
    run_ids,
    shop,
)
from tests.postgres import Postgres
from tests.server import Server
from wattplan.v1.runs_pb2 import RUN_STATE_RUNNING, RUN_STATE_SUCCEEDED, GetRunRequest, StopRunRequest

REQUEST = {"snapshot": shop(), "options": QUICK}


def wait_for_state(server, run_id, state):
    eventually(lambda: call(server, "GetRun", GetRunRequest(run_id=run_id)).run.state == state)


def test_a_killed_server_loses_no_request_or_reply_and_makes_no_run_twice(tmp_path):
    with Broker(tmp_path) as broker, Relay(broker) as relay, Mes(broker) as mes:
        flags = ("--database", f"sqlite:///{tmp_path}/runs.db", "--mqtt", relay.url)
        with Server(*flags) as server:
            server.wait_for("mqtt connected")
            mes.send("A/snapshot", b"{")
            assert codes(mes.error("A")) == ["UNDECODABLE_REQUEST"]
            mes.send("A/solve", {"run_id": "slow", "snapshot": PLANT, "options": ENDLESS})
            mes.send("A/solve", REQUEST | {"run_id": "sync"}, ResponseTopic="mes/sync")
            server.wait_for("mqtt published", topic="mes/sync")
            assert mes.plan("A")["id"] == "sync"
            wait_for_state(server, "slow", RUN_STATE_RUNNING)

            # One plan is sent, but never reaches the broker.
            relay.swallowing = True
            call(server, "StopRun", StopRunRequest(run_id="slow"))
            eventually(lambda: b'"id":"slow"' in relay.swallowed)
            # One request is solved, but the broker never has its acknowledgement.
            mes.send("B/solve", REQUEST, ResponseTopic="mes/first", CorrelationData=b"first")
            (first_id,) = eventually(lambda: run_ids(server, "B"))
            wait_for_state(server, first_id, RUN_STATE_SUCCEEDED)
            server.kill()
        relay.swallowing = False
        assert mes.unread_count("mes/first") == mes.unread_count("wattplan/v1/A/plan") == 0
        mes.send("C/solve", REQUEST, ResponseTopic="mes/second")

        with Server(*flags) as server:
            assert mes.plan("A")["id"] == "slow"
            first = mes.message("mes/first")
            assert first.properties.CorrelationData == b"first" and first_id.encode() in first.payload
            assert mes.reply("mes/second")["state"] == "RUN_STATE_SUCCEEDED"
            assert server.wait_for("mqtt accepted", topic="wattplan/v1/B/solve")["run_id"] == first_id
            assert run_ids(server, "B") == [first_id] == [retained_plan(broker, "B")["id"]]
            # What the broker had already is not sent again.
            assert mes.unread_count("wattplan/v1/A/plan") == mes.unread_count("wattplan/v1/A/error") == 0


def test_a_broker_that_restarts_gets_the_replies_and_the_latest_plan(tmp_path):
    database = f"sqlite:///{tmp_path}/runs.db"
    with Broker(tmp_path) as broker, Server("--database", database, "--mqtt", broker.url) as server:
        server.wait_for("mqtt connected")
        with Mes(broker) as mes:
            mes.send("A/snapshot", PLANT, retain=True)
            any_age = {"max_snapshot_age_minutes": 1e9}  # The example's date is fixed.
            mes.send("A/solve", {"options": QUICK} | any_age, retain=True)
            first_id = mes.plan("A")["id"]
            mes.send("A/solve", {"run_id": "slow", "options": ENDLESS} | any_age, ResponseTopic="mes/slow")
            server.wait_for("mqtt accepted", run_id="slow")
        wait_for_state(server, "slow", RUN_STATE_RUNNING)

        assert server.metric("wattplan_mqtt_connected") == 1
        assert server.metric("wattplan_mqtt_session_expiry_seconds") == float("inf")
        broker.stop()
        server.wait_for("mqtt disconnected")
        assert server.metric("wattplan_mqtt_connected") == 0
        call(server, "StopRun", StopRunRequest(run_id="slow"))
        wait_for_state(server, "slow", RUN_STATE_SUCCEEDED)
        broker.start()
        server.wait_for("mqtt published", topic="mes/slow", run_id="slow")
        assert retained_plan(broker, "A")["id"] == "slow"

        # After a crash it is back at the state that it saved: with the first plan.
        broker.kill()
        since = len(server.log)
        broker.start()
        server.wait_for("mqtt published", since=since, topic="wattplan/v1/A/plan")
        assert retained_plan(broker, "A")["id"] == "slow"

        # Neither retained message was taken for a new one, which would also have made the snapshot young.
        assert run_ids(server, "A") == ["slow", first_id]
        assert sum(line.get("topic") == "wattplan/v1/A/snapshot" for line in server.log) == 1

        assert "mqtt session lost" not in [line["event"] for line in server.log]

        broker.kill()
        (tmp_path / "mosquitto.db").unlink()
        broker.start()
        server.wait_for("mqtt session lost")


def test_messages_wait_for_a_database_that_is_away(tmp_path):
    with (
        Broker(tmp_path) as broker,
        Postgres() as postgres,
        Server("--database", postgres.url, "--mqtt", broker.url) as server,
        Mes(broker) as mes,
    ):
        server.wait_for("mqtt connected")
        postgres.stop()
        mes.send("A/snapshot", shop())
        mes.send("A/solve", {"options": QUICK}, ResponseTopic="mes/reply")
        server.wait_for("mqtt waiting", thread="mqtt-in")
        postgres.start()
        assert [mes.reply("mes/reply")["id"]] == run_ids(server, "A")
        assert mes.unread_count("wattplan/v1/A/error") == 0


def test_tls_and_a_password_that_is_corrected_while_the_server_runs(tmp_path):
    def certify(name):
        files = ["-keyout", tmp_path / f"{name}.key", "-out", tmp_path / f"{name}.pem"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes"]
        subject = ["-subj", f"/CN={name}", "-addext", "subjectAltName=IP:127.0.0.1"]
        subprocess.run(["openssl", "req", "-x509", *key, *subject, *files], check=True, capture_output=True)
        return tmp_path / f"{name}.pem"

    certificate, trusted, password = certify("broker"), certify("stranger"), tmp_path / "password"
    password.write_text("wrong-secret\n")
    tls = (f"certfile {certificate}", f"keyfile {tmp_path}/broker.key")
    with (
        Broker(tmp_path, *tls, users={"planner": "right-secret", "mes": "mes"}) as broker,
        Server(
            *("--database", f"sqlite:///{tmp_path}/runs.db", "--mqtt", f"mqtts://127.0.0.1:{broker.port}"),
            *("--mqtt-ca-file", str(trusted), "--mqtt-password-file", str(password)),
            variables={"WATTPLAN_MQTT_USER": "planner"},
        ) as server,
    ):
        assert "certificate verify failed" in server.wait_for("mqtt disconnected")["error"]
        trusted.write_bytes(certificate.read_bytes())
        eventually(lambda: any("Not authorized" in line.get("error", "") for line in server.log))
        password.write_text("right-secret\r\n")
        server.wait_for("mqtt connected")
        with Mes(broker, login=("mes", "mes"), ca_file=str(certificate)) as mes:
            mes.send("A/solve", REQUEST)
            assert mes.plan("A")["state"] == "RUN_STATE_SUCCEEDED"
    assert server.process.returncode == 0
    assert "secret" not in str(server.log)
