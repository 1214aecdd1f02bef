"""One connection to the broker, as blocking calls.

A connection is never resumed. Its successor starts from the broker's session and from the outbox, as
after a crash, so no acknowledgement or reply of the old one can arrive late.
"""

import contextlib
import hashlib
import math
import socket
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from paho.mqtt.client import Client, MQTTMessage, MQTTv5
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from wattplan_service.mqtt.inbox import Delivery, Inbox
from wattplan_service.mqtt.paho_client import PayloadClient
from wattplan_service.settings.mqtt import MqttSettings

_KEEPALIVE_SECONDS = 30
_CONNECT_SECONDS = 10
# Keepalive finds a dead broker sooner. This is for a live one that leaves a packet unanswered.
_ANSWER_SECONDS = 300
_SESSION_NEVER_EXPIRES = 0xFFFFFFFF
_MAX_TRIES = 5
_HEADER_BYTES = 9
_MAX_PACKET_BYTES = (1 << 28) - 1
_PACKET_TOO_LARGE, _QUOTA_EXCEEDED = 0x95, 0x97
_PEEK_BYTES = 16 << 10
_UNUSED_FILTER = "wattplan/v1/-/unused"


def _send_without_delay(_: Client, __: Any, opened: Any) -> None:
    """Nagle's algorithm would hold back the packet that follows each acknowledgement."""
    opened.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


class ConnectionLost(Exception):
    """Says why there is no connection."""


class PublishRefused(Exception):
    """The broker will not take this message, however often it is sent."""


class TooLarge(PublishRefused):
    """It may take a smaller one."""

    def __init__(self, message: str, *, is_known_limit: bool = False) -> None:
        super().__init__(message)
        self.is_known_limit = is_known_limit


class Connection:
    def __init__(self, settings: MqttSettings, max_payload_bytes: int, failures: Counter[bytes]) -> None:
        """`failures` outlives the connection: it counts how often each packet has cost one."""
        self._settings, self._failures = settings, failures
        self.session_present = False
        self._changed = threading.Condition()
        self._lost: str | None = None
        self._accepted: Properties | None = None
        self._inbox = Inbox(max_payload_bytes)
        self._answers: dict[int, ReasonCode] = {}
        self._peeked: dict[str, bytes] = {}
        self._client = client = PayloadClient(
            CallbackAPIVersion.VERSION2,
            settings.client_id,
            protocol=MQTTv5,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_message = self._on_message
        client.on_publish = lambda _, __, packet_id, reason, ___: self._on_answer(packet_id, reason)
        client.on_subscribe = lambda _, __, packet_id, reasons, ___: self._on_answer(packet_id, reasons[0])
        client.on_unsubscribe = lambda _, __, packet_id, reasons, ___: self._on_answer(packet_id, reasons[0])

    def open(self) -> None:
        settings, properties = self._settings, Properties(PacketTypes.CONNECT)
        properties.SessionExpiryInterval = _SESSION_NEVER_EXPIRES
        properties.ReceiveMaximum = 1  # What waits is the broker's to keep.
        try:
            self._client.username_pw_set(*settings.credentials())
            if settings.tls:
                self._client.tls_set_context(settings.tls_context())
            self._client.connect(
                *settings.address, _KEEPALIVE_SECONDS, clean_start=False, properties=properties
            )
        except (OSError, ValueError) as error:
            raise ConnectionLost(str(error)) from None
        self._client.loop_start()
        self._wait_until(lambda: self._accepted is not None, _CONNECT_SECONDS)
        if not getattr(self._accepted, "RetainAvailable", 1) or not getattr(self._accepted, "MaximumQoS", 1):
            raise ConnectionLost("The broker has QoS 1 or retained messages turned off. Turn both on.")

    @property
    def session_seconds(self) -> float:
        """How long the broker keeps the session of a server that is away."""
        seconds = getattr(self._accepted, "SessionExpiryInterval", _SESSION_NEVER_EXPIRES)
        return math.inf if seconds == _SESSION_NEVER_EXPIRES else seconds

    @property
    def max_publish_bytes(self) -> int:
        """As far as is known."""
        declared = getattr(self._accepted, "MaximumPacketSize", _MAX_PACKET_BYTES)
        return min(declared, self._settings.max_payload_bytes or declared)

    def close(self, why: str = "The connection was closed.") -> None:
        """From any thread. Every call that waits then raises ConnectionLost."""
        self._lose(why)
        self._client.disconnect()

    def subscribe(self, topic_filter: str, *, with_retained: bool) -> None:
        """Retained messages come at most once a session, not again with each connection."""
        handling = (
            SubscribeOptions.RETAIN_SEND_IF_NEW_SUB if with_retained else SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        options = SubscribeOptions(qos=1, retainHandling=handling)
        reason = self._answer_to(self._client.subscribe(topic_filter, options=options)[1])
        if reason.value != 1:
            raise ConnectionLost(
                f'The broker answered "{reason}" to the subscription {topic_filter}. Allow it with QoS 1.'
            )

    def try_subscribing(self, topic_filter: str) -> None:
        """For one that the broker may refuse, by its answer or by hanging up."""
        options = SubscribeOptions(qos=1, noLocal=True, retainHandling=SubscribeOptions.RETAIN_DO_NOT_SEND)
        with contextlib.suppress(TooLarge), self._counting_failures(topic_filter.encode()):
            self._answer_to(self._client.subscribe(topic_filter, options=options)[1])
            self._round_trip()

    def receive(self) -> Delivery:
        self._wait_until(lambda: bool(self._inbox), None)
        with self._changed:
            return self._inbox.take()

    def acknowledge(self, delivery: Delivery) -> None:
        """Returns once the broker has the acknowledgement, and so will not deliver the message again."""
        self._client.ack(delivery.packet_id, delivery.qos)
        if delivery.qos:
            self._round_trip()  # An acknowledgement gets no answer, but the packet behind it does.

    def retained(self, topic: str) -> bytes:
        """The beginning of what the broker retains there. Empty also where it may not be read."""
        with self._changed:
            self._peeked[topic] = b""
        try:
            self._answer_to(self._client.subscribe(topic, options=SubscribeOptions(qos=0, noLocal=True))[1])
            self._answer_to(self._client.unsubscribe(topic)[1])
        except ValueError:  # too long for a topic
            pass
        with self._changed:
            return self._peeked.pop(topic)

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        content_type: str,
        message_type: str,
        correlation: bytes | None,
        retain: bool,
    ) -> None:
        """Returns once the broker has the message."""
        properties = Properties(PacketTypes.PUBLISH)
        properties.ContentType = content_type
        properties.UserProperty = ("message_type", message_type)
        if correlation is not None:
            properties.CorrelationData = correlation
        size = _HEADER_BYTES + len(topic.encode()) + len(properties.pack()) + len(payload)
        if size > (limit := getattr(self._accepted, "MaximumPacketSize", _MAX_PACKET_BYTES)):
            raise TooLarge(f"it has {size:,} bytes, and the broker's limit is {limit:,}", is_known_limit=True)
        if len(payload) > (limit := self._settings.max_payload_bytes or len(payload)):
            raise TooLarge(
                f"it has {len(payload):,} bytes, and --mqtt-max-payload-bytes is {limit:,}",
                is_known_limit=True,
            )
        with self._counting_failures(hashlib.sha256(topic.encode() + payload).digest()):
            try:
                sent = self._client.publish(topic, payload, qos=1, retain=retain, properties=properties)
            except ValueError as error:
                raise PublishRefused(f"MQTT cannot carry it ({error})") from None
            reason = self._answer_to(sent.mid)
        if reason.value == _QUOTA_EXCEEDED:
            raise ConnectionLost(f'The broker answered "{reason}".')
        if reason.is_failure:
            kind = TooLarge if reason.value == _PACKET_TOO_LARGE else PublishRefused
            raise kind(f'the broker answered "{reason}"')

    def pause(self, seconds: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._lost, seconds)
        self._raise_if_lost()

    @contextlib.contextmanager
    def _counting_failures(self, digest: bytes) -> Iterator[None]:
        """Some brokers refuse a message by hanging up. Sent for ever, it would block all behind it."""
        self._raise_if_lost()
        if self._failures[digest] >= _MAX_TRIES:
            raise TooLarge(f"the connection broke on each of {_MAX_TRIES} tries")
        try:
            yield
        except ConnectionLost:
            self._failures[digest] += 1
            raise
        del self._failures[digest]

    def _round_trip(self) -> None:
        self._answer_to(self._client.unsubscribe(_UNUSED_FILTER)[1])

    def _answer_to(self, packet_id: int | None) -> ReasonCode:
        self._wait_until(lambda: packet_id in self._answers, _ANSWER_SECONDS)
        assert packet_id is not None
        return self._answers.pop(packet_id)

    def _wait_until(self, condition: Callable[[], bool], seconds: float | None) -> None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._lost or condition(), seconds):
                self._lose(f"The broker gave no answer in {seconds} s.")
        self._raise_if_lost()

    def _raise_if_lost(self) -> None:
        if self._lost:
            raise ConnectionLost(self._lost)

    def _lose(self, why: str) -> None:
        with self._changed:
            self._lost = self._lost or why
            self._changed.notify_all()

    def _on_connect(self, _: Client, __: Any, flags: Any, reason: ReasonCode, properties: Any) -> None:
        if reason.is_failure:
            self._lose(
                f'The broker answered "{reason}". Check the user, the password, and that it has MQTT 5.'
            )
            return
        with self._changed:
            self._accepted, self.session_present = properties, flags.session_present
            self._changed.notify_all()

    def _on_disconnect(self, _: Client, __: Any, flags: Any, reason: ReasonCode, ___: Any) -> None:
        how = f' with "{reason}"' if flags.is_disconnect_packet_from_server else ""
        if self._accepted is None:
            advice = "Check the port, and whether it takes mqtt:// or mqtts://."
        else:
            advice = "If this goes on, see that no other server uses the same --mqtt-client-id."
        self._lose(f"The connection ended{how}. {advice}")

    def _on_answer(self, packet_id: int, reason: ReasonCode) -> None:
        with self._changed:
            self._answers[packet_id] = reason
            self._changed.notify_all()

    def _on_message(self, _: Client, __: Any, message: MQTTMessage) -> None:
        payload = self._client.payload
        with self._changed:
            if message.topic in self._peeked and not message.qos:
                self._peeked[message.topic] = bytes(payload[:_PEEK_BYTES])
                return
            delivery = Delivery(
                message.topic,
                b"",
                getattr(message.properties, "ContentType", ""),
                getattr(message.properties, "ResponseTopic", None),
                getattr(message.properties, "CorrelationData", None),
                message.mid,
                message.qos,
                maybe_repeated=bool(message.dup),
                size=len(payload),
                has_too_many_properties=self._client.has_too_many_properties,
            )
            self._inbox.add(delivery, payload)
            self._changed.notify_all()
