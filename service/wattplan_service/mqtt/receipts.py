"""Recognises a message that the broker delivers again: it must make no second run, and kill no third server.

One receipt is enough, since only one message at a time is being handled but not yet acknowledged.
"""

import hashlib
import uuid

from wattplan_service.mqtt.inbox import Delivery
from wattplan_service.mqtt.stored import RECEIPT_KEY, Receipt
from wattplan_service.runs.storage.outbox import Outbox

MAX_DEATHS = 2
_PROCESS_ID = str(uuid.uuid4())


def receipt_for(outbox: Outbox, delivery: Delivery) -> Receipt:
    """With the servers that died on this message, and this one. It is stored before the payload is parsed."""
    receipt = Receipt(fingerprint(delivery, delivery.packet_id), str(uuid.uuid4()), delivery.packet_id)
    if not delivery.qos:
        return receipt  # It is never delivered again.
    if entry := outbox.get(RECEIPT_KEY):
        last = Receipt.from_entry(entry)
        if last.fingerprint == fingerprint(delivery, last.packet_id or delivery.packet_id):
            # The same bytes alone prove nothing: a plant may send them every hour, and mean it. MQTT keeps
            # the packet id of a redelivery, but RabbitMQ begins at 1 on each connection.
            is_repeated = delivery.maybe_repeated and (
                last.packet_id is None or delivery.packet_id in (last.packet_id, 1)
            )
            run_id = last.run_id if is_repeated else receipt.run_id
            receipt = receipt._replace(run_id=run_id, process_ids=last.process_ids)
    receipt = receipt._replace(process_ids=tuple({*receipt.process_ids, _PROCESS_ID}))
    outbox.put(receipt.to_entry())
    return receipt


def note_handled(outbox: Outbox, receipt: Receipt) -> None:
    """A server that dies from now on did not die of this message."""
    outbox.put(receipt._replace(process_ids=()).to_entry())


def fingerprint(delivery: Delivery, packet_id: int) -> str:
    envelope = repr((packet_id, delivery.topic, delivery.response_topic, delivery.correlation))
    digest = hashlib.sha256(envelope.encode())
    digest.update(delivery.payload)
    return digest.hexdigest()
