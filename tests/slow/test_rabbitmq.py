"""The promises of docs/mqtt.md on RabbitMQ, and where they end. `make test-rabbitmq` runs these."""

import contextlib
import os
import signal
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.mqtt.broker import Relay
from tests.mqtt.mes import PLANT, QUICK, Mes, codes, eventually, retained_plan, run_ids, shop
from tests.programs import free_port, wait_for_port
from tests.server import Server

HOME = Path(__file__).parents[2] / ".venv/rabbitmq"  # by scripts/conda.sh
REQUEST = {"snapshot": shop(), "options": QUICK}
SESSION_SECONDS = 15


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    """With every port on loopback."""
    folder, port, names_port = tmp_path_factory.mktemp("rabbitmq"), free_port(), free_port()
    (folder / "plugins").write_text("[rabbitmq_mqtt].")
    (folder / "rabbitmq.conf").write_text(
        f"listeners.tcp = none\nmqtt.listeners.tcp.1 = 127.0.0.1:{port}\n"
        "distribution.listener.interface = 127.0.0.1\n"
        f"mqtt.max_session_expiry_interval_seconds = {SESSION_SECONDS}\n"
        "mqtt.max_packet_size_authenticated = 131072\n"
    )
    variables = os.environ | {
        "PATH": f"{HOME}/bin:{os.environ['PATH']}",
        "HOME": str(folder),
        "ERL_EPMD_PORT": str(names_port),
        "ERL_EPMD_ADDRESS": "127.0.0.1",
        "RABBITMQ_NODENAME": "test@localhost",
        "RABBITMQ_DIST_PORT": str(free_port()),
        "RABBITMQ_CONFIG_FILE": f"{folder}/rabbitmq.conf",
        "RABBITMQ_ENABLED_PLUGINS_FILE": f"{folder}/plugins",
        "RABBITMQ_MNESIA_BASE": f"{folder}/data",
        "RABBITMQ_LOG_BASE": f"{folder}/log",
    }
    with contextlib.ExitStack() as stack:
        for program, its_port in ("epmd", names_port), (HOME / "lib/rabbitmq/sbin/rabbitmq-server", port):
            process = stack.enter_context(
                subprocess.Popen([program], env=variables, cwd=folder, process_group=0)
            )
            stack.callback(os.killpg, process.pid, signal.SIGKILL)
            wait_for_port(its_port, process)
        yield SimpleNamespace(port=port, url=f"mqtt://127.0.0.1:{port}")


@pytest.fixture
def start(broker, tmp_path):
    """A server with this test's database and session."""

    def connected(url=broker.url):
        flags = (
            f"--database=sqlite:///{tmp_path}/runs.db",
            f"--mqtt={url}",
            f"--mqtt-client-id={tmp_path.name}",
        )
        server = Server(*flags)
        server.wait_for("mqtt connected")
        return server

    return connected


@pytest.mark.parametrize("killed", [False, True])
def test_a_lost_acknowledgement_makes_no_second_run(broker, start, killed):
    plant = f"lost-{killed}"
    with Relay(broker) as relay, Mes(broker) as mes, contextlib.ExitStack() as servers:
        server = servers.enter_context(start(relay.url))
        # So that the next packet id is not the first, which the redelivery gets.
        mes.send(f"{plant}/snapshot", shop(), ResponseTopic="mes/stored")
        mes.reply("mes/stored")
        time.sleep(0.5)
        relay.swallowing = True
        mes.send(f"{plant}/solve", REQUEST, ResponseTopic="mes/reply")
        (run_id,) = eventually(lambda: run_ids(server, plant))
        if killed:
            server.kill()
            relay.swallowing = False
            server = servers.enter_context(start(relay.url))
        else:
            relay.cut()
        assert mes.reply("mes/reply")["id"] == run_id
        # The same bytes, published again, are another run.
        mes.send(f"{plant}/solve", REQUEST, ResponseTopic="mes/reply")
        mes.send(f"{plant}/snapshot", shop(), ResponseTopic="mes/stored")
        mes.reply("mes/stored")
        assert len(run_ids(server, plant)) == 2


def test_a_plant_id_with_a_dot_gets_an_error(broker, start):
    with start() as server, Mes(broker, filters=["wattplan/v1/hall.1/error"]) as mes:
        mes.send("hall.1/solve", REQUEST)
        error = mes.error("hall/1")
        assert codes(error) == ["BAD_TOPIC"] and "without dots" in error["errors"][0]["message"]
        assert not run_ids(server, "")


def test_a_snapshot_from_before_the_session_is_not_read(broker, start):
    with Mes(broker) as mes:
        mes.send("early/snapshot", shop(), retain=True)
        with start():
            mes.send("early/solve", {"options": QUICK})
            assert codes(mes.error("early")) == ["NO_SNAPSHOT"]
        mes.send("early/snapshot", shop(), retain=True)
        mes.send("early/solve", {"options": QUICK})
        with start():
            assert mes.plan("early")["id"] == retained_plan(broker, "early")["id"]


def test_a_shortened_session_is_reported(start):
    with start() as server:
        assert server.metric("wattplan_mqtt_session_expiry_seconds") == SESSION_SECONDS
        assert server.wait_for("mqtt session limited")["expiry_seconds"] == SESSION_SECONDS


def test_its_limit_on_packets_gets_fewer_plans(broker, start):
    with start(), Mes(broker) as mes:
        mes.send("large/solve", {"snapshot": PLANT, "options": {"max_evaluations": 3000}})
        result = mes.plan("large")["result"]
        assert result["plans"] and result["notices"][-1]["code"] == "PLANS_LEFT_OUT"
