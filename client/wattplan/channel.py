"""Connections to a server."""

import ipaddress
from collections.abc import Callable
from typing import Any

import grpc

from wattplan.credentials import TOKEN_RULE, Tls, is_token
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


def open_channel(address: str, *, token: str | None = None, tls: Tls | None = None) -> grpc.Channel:
    """A channel to HOST:PORT. It connects at its first call."""
    host, _, port = address.rpartition(":")
    if not (host and "/" not in host and port.isascii() and port.isdigit() and 0 < int(port[:6]) < 65536):
        raise InputError(f"the server address {address!r} is not HOST:PORT. Write it like 127.0.0.1:50051.")
    if token is not None and not is_token(token):
        raise InputError(f"the token is not {TOKEN_RULE}. Look for a stray line break.")
    options: list[tuple[str, int | str]] = [*_OPTIONS]
    # A proxy named in http_proxy would take loopback to mean its own machine.
    if _is_loopback(host):
        options.append(("grpc.enable_http_proxy", 0))
    if tls is None:
        channel = grpc.insecure_channel(address, options)
    else:
        if tls.server_name:
            options.append(("grpc.ssl_target_name_override", tls.server_name))
        channel = grpc.secure_channel(address, grpc.ssl_channel_credentials(*tls.read()), options)
    return channel if token is None else grpc.intercept_channel(channel, _Bearer(token))


class _Bearer(grpc.UnaryUnaryClientInterceptor, grpc.UnaryStreamClientInterceptor):
    """gRPC's own call credentials need TLS, which a service mesh may provide in its place."""

    def __init__(self, token: str) -> None:
        self._header = ("authorization", f"Bearer {token}")

    def intercept_unary_unary(self, continuation: Callable, client_call_details: Any, request: Any) -> Any:
        metadata = [*(client_call_details.metadata or ()), self._header]
        return continuation(client_call_details._replace(metadata=metadata), request)

    intercept_unary_stream = intercept_unary_unary


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower().rstrip(".") == "localhost"
