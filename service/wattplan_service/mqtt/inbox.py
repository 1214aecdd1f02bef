"""Messages that have arrived and wait to be handled, in bounded memory.

The broker sends one QoS 1 message at a time, but QoS 0 has no flow control. To stop reading would also hold
up the broker's answers, for which the consumer waits. So such messages lose their payloads, and get an error.
"""

from collections import deque
from typing import NamedTuple

import structlog

from wattplan_service.shop.limits import Limits

_MAX_HEADER_BYTES = 16 << 20
_BYTES_PER_DELIVERY = 500


class Delivery(NamedTuple):
    topic: str
    payload: bytes
    content_type: str
    response_topic: str | None
    correlation: bytes | None
    packet_id: int
    qos: int
    maybe_repeated: bool
    size: int  # of the payload as it was sent. `payload` is empty if there was no room for it.
    has_too_many_properties: bool

    @property
    def header_bytes(self) -> int:
        texts = self.topic, self.content_type, self.response_topic, self.correlation
        return _BYTES_PER_DELIVERY + sum(len(text or "") for text in texts)


class Inbox:
    """Its owner does the locking."""

    def __init__(self, max_payload_bytes: int) -> None:
        self._max_payload_bytes = max_payload_bytes
        self._capacity = max(max_payload_bytes, Limits.max_request_bytes)
        self._deliveries: deque[Delivery] = deque()
        self._payload_bytes = self._header_bytes = 0

    def __bool__(self) -> bool:
        return bool(self._deliveries)

    def add(self, delivery: Delivery, payload: memoryview) -> None:
        if not delivery.qos and self._header_bytes > _MAX_HEADER_BYTES:
            structlog.get_logger().warning("mqtt dropped", topic=delivery.topic, payload_bytes=delivery.size)
            return
        is_full = not delivery.qos and self._payload_bytes + delivery.size > self._capacity
        if not is_full and delivery.size <= self._max_payload_bytes:
            delivery = delivery._replace(payload=bytes(payload))
        self._payload_bytes += len(delivery.payload)
        self._header_bytes += delivery.header_bytes
        self._deliveries.append(delivery)

    def take(self) -> Delivery:
        delivery = self._deliveries.popleft()
        self._payload_bytes -= len(delivery.payload)
        self._header_bytes -= delivery.header_bytes
        return delivery
