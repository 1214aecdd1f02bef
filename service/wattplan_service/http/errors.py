"""Refusals in the Connect protocol's form."""

import json
from http import HTTPStatus
from typing import Any

from connectrpc.code import Code as ConnectCode
from connectrpc.errors import ConnectError, ErrorDetail
from google.protobuf import any_pb2, descriptor_pool, json_format, message_factory
from protobuf import wkt

from wattplan_service.api.status import Refusal


class _ReadableDetail(ErrorDetail):
    """Gives the library the content for `debug`, so that a caller with only curl can read it."""

    def __init__(self, packed: any_pb2.Any) -> None:
        super().__init__(wkt.Any(type_url=packed.type_url, value=packed.value))

    def value(self, *_: Any) -> Any:
        kind = message_factory.GetMessageClass(
            descriptor_pool.Default().FindMessageTypeByName(self.type_name)
        )
        text = json_format.MessageToJson(
            kind.FromString(self.message_bytes), preserving_proto_field_name=True
        )
        return wkt.Struct.from_json(text)


def to_connect_error(refusal: Refusal) -> ConnectError:
    code = ConnectCode(refusal.code.name.lower().replace("cancelled", "canceled"))
    return ConnectError(code, refusal.message, map(_ReadableDetail, refusal.status().details))


class NotACall(Exception):
    """The request does not follow the protocol. The library would answer with an empty body."""

    def __init__(self, status: HTTPStatus, code: str, message: str, **headers: str) -> None:
        self.status, self.headers = status, headers
        self.body = json.dumps({"code": code, "message": message}).encode()
