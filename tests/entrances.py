"""Any method of the contract through any entrance, with plain gRPC and HTTP clients."""

import http.client
import json
import ssl
import struct
from contextlib import closing, nullcontext
from typing import NamedTuple

import grpc
from google.protobuf import json_format

from tests.rpc.calls import details
from wattplan.channel import open_channel
from wattplan_service.api.methods import METHODS

BY_NAME = {method.name: method for method in METHODS}


class Outcome(NamedTuple):
    code: str
    reason: str = ""
    text: str = ""
    answer: object = None  # the last message


class _Entrance:
    """Each call has a connection of its own, but within `with` they share one."""

    _shared = None

    def __enter__(self):
        self._shared = self.connect()
        return self

    def __exit__(self, *_):
        self._shared.close()

    def _connection(self):
        return nullcontext(self._shared) if self._shared else closing(self.connect())


class Grpc(_Entrance):
    def __init__(self, server, token=None, tls=None):
        self._address, self._tls = server.address, tls
        self._headers = [("authorization", f"Bearer {token}")] if token else []

    def connect(self):
        return open_channel(self._address, tls=self._tls)

    def call(self, name, request) -> Outcome:
        """`request` is a message, or bytes."""
        method = BY_NAME[name]
        payload = request if isinstance(request, bytes) else request.SerializeToString()
        with self._connection() as channel:
            try:
                *_, last = channel.unary_stream(method.path)(payload, metadata=self._headers, timeout=120)
            except grpc.RpcError as error:
                reason = details(error)[1].reason if error.trailing_metadata() else ""
                return Outcome(error.code().name, reason, error.details())
        return Outcome("OK", answer=method.response_type.FromString(last))


class Http(_Entrance):
    codec = "json"

    def __init__(self, server, token=None, tls=None):
        self._address, self._tls = server.http_address, tls
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def connect(self):
        if not self._tls:
            return http.client.HTTPConnection(self._address, timeout=120)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.load_verify_locations(self._tls.ca_file)
        if self._tls.cert_file:
            context.load_cert_chain(self._tls.cert_file, self._tls.key_file)
        return http.client.HTTPSConnection(self._address, timeout=120, context=context)

    def send(self, path, body=None, headers=(), verb="POST"):
        """The response, and its body."""
        with self._connection() as connection:
            connection.request(
                verb, path, body, {"Content-Type": "application/json", **self._headers, **dict(headers)}
            )
            return (response := connection.getresponse()), response.read()

    def call(self, name, request, headers=()) -> Outcome:
        method = BY_NAME[name]
        body = request if isinstance(request, bytes) else self._encode(request)
        headers = {"Content-Type": f"application/{'connect+' * method.streams}{self.codec}", **dict(headers)}
        response, body = self.send(method.path, framed(body) if method.streams else body, headers)
        error = json.loads(body) if response.status != 200 else None
        if method.streams and not error:
            *messages, end = frames(body)
            error, body = json.loads(end).get("error"), messages and messages[-1]
        if not error:
            return Outcome("OK", answer=self._decode(body, method.response_type))
        reason = detail(error, "ErrorInfo").get("reason", "")
        return Outcome(error["code"].upper(), reason, error["message"])

    def _encode(self, message):
        return json_format.MessageToJson(message).encode()

    def _decode(self, body, kind):
        return json_format.Parse(body, kind())


class BinaryHttp(Http):
    codec = "proto"

    def _encode(self, message):
        return message.SerializeToString()

    def _decode(self, body, kind):
        return kind.FromString(body)


ENTRANCES = Grpc, Http, BinaryHttp


def framed(message: bytes) -> bytes:
    return struct.pack(">BI", 0, len(message)) + message


def frames(body: bytes):
    while body:
        end = 5 + int.from_bytes(body[1:5])
        yield body[5:end]
        body = body[end:]


def detail(error: dict, name: str) -> dict:
    return next(
        (each["debug"] for each in error.get("details", ()) if each["type"] == f"google.rpc.{name}"), {}
    )
