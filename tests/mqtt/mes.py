"""The other side of the broker: an MQTT client as a plant would have one."""

import json
import time
import uuid
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from queue import Empty, SimpleQueue

import grpc
from google.protobuf import json_format
from paho.mqtt.client import Client, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from wattplan.v1.runs_pb2 import CreateRunRequest, ListRunsRequest
from wattplan.v1.runs_pb2_grpc import RunServiceStub

PATIENCE_SECONDS = 30
# A stored snapshot must be neither stale nor far ahead.
START = f"{datetime.now(UTC) + timedelta(days=2):%Y-%m-%d}T06:00:00Z"
QUICK = {"max_evaluations": 200}
# This plant's search goes on until it is stopped. That of `shop` ends at once, with a proven optimum.
PLANT = json.loads((Path(__file__).parents[2] / "examples/plant.json").read_text()) | {"plant_id": ""}
ENDLESS = {"time_limit_seconds": 600, "max_plans": 1}


def shop(job_count=2, start_time=START, **fields):
    machines = [{"id": "saw", "process_power_kw": 6}]
    operations = [{"stage_id": "cut", "duration_minutes": 30}]
    return {
        "start_time": start_time,
        "stages": [{"id": "cut", "machines": machines}],
        "jobs": [{"id": f"J{number}", "operations": operations} for number in range(job_count)],
        **fields,
    }


def run_request(**fields):
    return json_format.ParseDict(fields, CreateRunRequest())


def call(server, method, request):
    with grpc.insecure_channel(server.address) as channel:
        return getattr(RunServiceStub(channel), method)(request, timeout=PATIENCE_SECONDS)


def run_ids(server, plant_id):
    return [run.id for run in call(server, "ListRuns", ListRunsRequest(plant_id=plant_id)).runs]


def eventually(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (answer := condition()):
        assert time.monotonic() < deadline, "it never came true"
        time.sleep(0.05)
    return answer


def codes(run):
    return [error["code"] for error in run["errors"]]


class Mes:
    def __init__(self, broker, *, protocol=MQTTv5, filters=("#",), login=None, ca_file=None):
        self._messages = defaultdict(SimpleQueue)
        self._answers = SimpleQueue()
        self._client = client = Client(CallbackAPIVersion.VERSION2, uuid.uuid4().hex, protocol=protocol)
        client.on_message = lambda _, __, message: self._messages[message.topic].put(message)
        client.on_subscribe = client.on_unsubscribe = lambda *_: self._answers.put(None)
        if login:
            client.username_pw_set(*login)
        if ca_file:
            client.tls_set(ca_file)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        for topic_filter in filters:
            options = SubscribeOptions(qos=1, noLocal=True) if protocol == MQTTv5 else 1
            client.subscribe((topic_filter, options))
            self._answers.get(timeout=PATIENCE_SECONDS)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, payload, *, qos=1, retain=False, **properties):
        """`topic` follows wattplan/v1/. The properties have paho's names."""
        packed = Properties(PacketTypes.PUBLISH)
        for name, value in properties.items():
            setattr(packed, name, value)
        payload = json.dumps(payload) if isinstance(payload, dict) else payload
        sent = self._client.publish(
            f"wattplan/v1/{topic}", payload, qos, retain, packed if properties else None
        )
        sent.wait_for_publish(PATIENCE_SECONDS)

    def message(self, topic):
        try:
            return self._messages[topic].get(timeout=PATIENCE_SECONDS)
        except Empty:
            waiting = {
                name: queue.get().payload[:200] for name, queue in self._messages.items() if queue.qsize()
            }
            raise AssertionError(f"nothing came on {topic}, only {waiting}") from None

    def reply(self, topic):
        return json.loads(self.message(topic).payload)

    def plan(self, level):
        return self.reply(f"wattplan/v1/{level}/plan")

    def error(self, level):
        return self.reply(f"wattplan/v1/{level}/error")

    def unread_count(self, topic):
        return self._messages[topic].qsize()


def retained_plan(broker, level, **options):
    """What a client that joins now is given."""
    topic = f"wattplan/v1/{level}/plan"
    with Mes(broker, filters=[topic], **options) as newcomer:
        message = newcomer.message(topic)
    assert message.retain
    return json.loads(message.payload)
