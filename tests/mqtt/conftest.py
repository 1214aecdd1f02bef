import pytest

from tests.mqtt.broker import Broker
from tests.mqtt.mes import Mes
from tests.server import Server


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broker")
    (folder / "acl").write_text("topic readwrite wattplan/#\ntopic readwrite mes/#\n")
    with Broker(folder, "max_packet_size 100000", f"acl_file {folder}/acl") as started:
        yield started


@pytest.fixture(scope="module")
def bridged(broker, tmp_path_factory):
    """A server on `broker`. The tests that share it each have plants of their own."""
    database = f"sqlite:///{tmp_path_factory.mktemp('runs')}/runs.db"
    with Server("--database", database, "--mqtt", broker.url, "--concurrent-runs", "2") as server:
        server.wait_for("mqtt connected")
        yield server
    assert not [line for line in server.log if "exception" in line]


@pytest.fixture
def mes(broker, bridged):
    since = len(bridged.log)
    with Mes(broker) as client:
        yield client
    print(*bridged.log[since:], sep="\n")  # shown if the test fails
