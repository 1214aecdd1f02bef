"""Connections to a server."""

import ipaddress

import grpc

from wattplan.errors import InputError

_OPTIONS = [
    # The server sets the limit on a request, and names it when it refuses one.
    ("grpc.max_send_message_length", -1),
    ("grpc.max_receive_message_length", -1),
    # gRPC's own pauses grow to two minutes, and would outlast our retries.
    ("grpc.initial_reconnect_backoff_ms", 200),
    ("grpc.max_reconnect_backoff_ms", 1000),
    # A wait for a run has no deadline. Pings find a server whose machine vanished without a word.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.http2.max_pings_without_data", 0),
]


def open_channel(address: str) -> grpc.Channel:
    """A channel to HOST:PORT. It connects at its first call."""
    host, _, port = address.rpartition(":")
    if not (host and "/" not in host and port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
        raise InputError(f"the server address {address!r} is not HOST:PORT. Write it like 127.0.0.1:50051.")
    # A proxy named in http_proxy would take loopback to mean its own machine.
    no_proxy = [("grpc.enable_http_proxy", 0)] if _is_loopback(host) else []
    return grpc.insecure_channel(address, options=_OPTIONS + no_proxy)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
