"""Two changes to paho's private parts, for which it has no setting. pyproject.toml bounds its version."""

from typing import Any

import paho.mqtt.properties
from paho.mqtt.client import Client
from paho.mqtt.properties import MalformedPacket, VariableByteIntegers

# Room for the longest response topic and correlation data, and for user properties.
MAX_PROPERTY_BYTES = 256 << 10


def _read_string(buffer: bytes, max_bytes: int) -> tuple[str, int]:
    end = 2 + int.from_bytes(buffer[:2])
    if end > max_bytes:
        raise MalformedPacket("A string runs past the end of its properties")
    return buffer[2:end].decode(errors="replace"), end


# paho's own drops the connection over a byte-order mark in a property. MQTT allows one, so the broker
# would deliver that message again for ever.
paho.mqtt.properties.readUTF = _read_string


class PayloadClient(Client):
    """Takes the payload out of a packet before paho decodes it. `on_message` finds it in `payload`.

    paho holds it three times over, which is 768 MiB for the largest. Asking the broker for smaller packets
    does not help: Mosquitto 2.0 then waits for ever for the acknowledgement of the one that it left out.
    """

    payload = memoryview(b"")
    has_too_many_properties = False  # They are left out.

    def _handle_publish(self) -> Any:
        packet, has_id = self._in_packet["packet"], bool(self._in_packet["command"] & 0b110)
        properties_at = 2 + int.from_bytes(packet[:2]) + 2 * has_id
        size, size_bytes = VariableByteIntegers.decode(packet[properties_at : properties_at + 4])
        payload_at = properties_at + size_bytes + size
        self.payload = memoryview(packet)[payload_at:]
        self.has_too_many_properties = size > MAX_PROPERTY_BYTES
        header = packet[:properties_at] + b"\0" if self.has_too_many_properties else packet[:payload_at]
        self._in_packet["packet"] = header
        try:
            return super()._handle_publish()
        finally:
            self.payload = memoryview(b"")
