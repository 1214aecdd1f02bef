"""Takes in messages one at a time, and acknowledges each only once its outcome is stored."""

import hashlib
import uuid
from dataclasses import dataclass
from typing import NoReturn

import structlog
from google.protobuf.message import Message

from wattplan.v1.runs_pb2 import PutSnapshotResponse, Run
from wattplan_service.mqtt import payloads
from wattplan_service.mqtt.connection import Connection, ConnectionLost, Delivery
from wattplan_service.mqtt.letters import RECEIPT_KEY, Destination, Receipt, Reply
from wattplan_service.mqtt.patience import patiently
from wattplan_service.mqtt.topics import ERROR, SNAPSHOT, SOLVE, Topic, check_response_topic
from wattplan_service.runs.checks import MAX_RUN_ID_LENGTH
from wattplan_service.runs.errors import RunError
from wattplan_service.runs.service import Runs
from wattplan_service.shop.errors import RequestError, Violation

_SERVER_FAULT = Violation("", "SERVER_FAULT", "The server failed on this message. Its log has the cause.")


@dataclass
class _Case:
    """What is known of a message so far, for its reply and the log."""

    delivery: Delivery
    topic: Topic
    reply_to: Destination | None = None
    plant_id: str = ""
    run_id: str = ""
    has_receipt: bool = False


class Intake:
    def __init__(self, connection: Connection, runs: Runs, max_payload_bytes: int) -> None:
        self._connection = connection
        self._runs = runs
        self._max_payload_bytes = max_payload_bytes

    def subscribe(self) -> None:
        # A retained snapshot is the plant's state. A retained request is one from the past.
        self._connection.subscribe(str(Topic("+", SNAPSHOT)), with_retained=True)
        self._connection.subscribe(str(Topic("+", SOLVE)), with_retained=False)

    def work(self) -> NoReturn:
        while True:
            delivery = self._connection.receive()
            topic = Topic.parse(delivery.topic)
            if topic is None or topic.kind not in (SNAPSHOT, SOLVE):
                # From a subscription that a crash left in the session.
                self._connection.acknowledge(delivery)
                continue
            case = _Case(delivery, topic)
            self._settle(case)
            self._connection.acknowledge(delivery)
            if case.has_receipt:
                patiently(self._connection, lambda: self._runs.outbox.remove(RECEIPT_KEY))

    def _settle(self, case: _Case) -> None:
        log = structlog.get_logger().bind(topic=case.delivery.topic, payload_bytes=len(case.delivery.payload))
        try:
            self._accept(case)
        except ConnectionLost:
            raise
        except RequestError as error:
            violations = error.violations
            if error.omitted_count:
                more = f"There are at least {error.omitted_count:,} more faults."
                violations = [*violations, Violation("", "MORE_FAULTS", more)]
        except RunError as error:
            violations = [Violation("", error.reason, str(error))]
        except Exception as error:
            log, violations = log.bind(exc_info=error), [_SERVER_FAULT]
        else:
            log.info("mqtt accepted", run_id=case.run_id or None)
            return
        self._refuse(case, violations)
        log.warning("mqtt refused", reason=violations[0].reason, error=violations[0].message)

    def _accept(self, case: _Case) -> None:
        delivery = case.delivery
        if delivery.response_topic is not None:
            check_response_topic(delivery.response_topic)
            binary = payloads.is_binary(delivery.content_type)
            case.reply_to = Destination(delivery.response_topic, delivery.correlation, binary)
        case.plant_id = case.topic.plant_id()
        if case.topic.kind == SNAPSHOT:
            self._put_snapshot(case)
        else:
            self._create_run(case)

    def _put_snapshot(self, case: _Case) -> None:
        delivery = case.delivery
        snapshot = payloads.read_snapshot(
            delivery.payload, delivery.content_type, case.plant_id, self._max_payload_bytes
        )
        notices = patiently(self._connection, lambda: self._runs.put_snapshot(snapshot))
        if case.reply_to:
            self._post(case.reply_to, case.plant_id, PutSnapshotResponse(notices=notices))

    def _create_run(self, case: _Case) -> None:
        delivery = case.delivery
        request = payloads.read_run_request(delivery.payload, delivery.content_type, self._max_payload_bytes)
        case.run_id = request.run_id[:MAX_RUN_ID_LENGTH]
        payloads.claim_run_request(request, case.plant_id)
        fingerprint = _fingerprint(delivery)
        if not request.run_id:
            request.run_id = patiently(self._connection, lambda: self._name_run(delivery, fingerprint))
            case.has_receipt = True
        letter = None
        if case.reply_to:
            reply = Reply(case.reply_to, case.plant_id, Run.DESCRIPTOR.full_name, b"")
            letter = reply.to_letter(fingerprint + request.run_id, request.run_id)
        case.run_id = patiently(self._connection, lambda: self._runs.create(request, letter=letter)).id

    def _name_run(self, delivery: Delivery, fingerprint: str) -> str:
        """The payload alone cannot name it: a plant may send the same one every hour, and mean it.

        One receipt is enough, since only one message at a time is stored but not yet acknowledged.
        """
        outbox = self._runs.outbox
        if letter := outbox.get(RECEIPT_KEY):
            receipt = Receipt.from_letter(letter)
            if delivery.maybe_repeated and receipt.fingerprint == fingerprint:
                return receipt.run_id
            outbox.remove(RECEIPT_KEY)
        receipt = Receipt(fingerprint, str(uuid.uuid4()))
        outbox.add(receipt.to_letter())
        return receipt.run_id

    def _refuse(self, case: _Case, violations: list[Violation]) -> None:
        refusal = payloads.failure(case.run_id, case.plant_id, violations)
        error_topic = Destination(str(case.topic._replace(kind=ERROR)), case.delivery.correlation)
        self._post(error_topic, case.plant_id, refusal)
        if case.reply_to:
            self._post(case.reply_to, case.plant_id, refusal)

    def _post(self, destination: Destination, plant_id: str, message: Message) -> None:
        reply = Reply(destination, plant_id, message.DESCRIPTOR.full_name, message.SerializeToString())
        letter = reply.to_letter(str(uuid.uuid4()))
        patiently(self._connection, lambda: self._runs.outbox.add(letter))


def _fingerprint(delivery: Delivery) -> str:
    """The same for a message and its redelivery, which MQTT sends under the same packet id."""
    envelope = repr((delivery.packet_id, delivery.topic, delivery.response_topic, delivery.correlation))
    digest = hashlib.sha256(envelope.encode())
    digest.update(delivery.payload)
    return digest.hexdigest()
