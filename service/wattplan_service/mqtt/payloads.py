"""Requests from payloads, and replies to payloads: proto3 JSON, or binary protobuf by content type."""

import json
from collections.abc import Iterable
from typing import TypeVar

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from wattplan.errors import InputError
from wattplan.files.json_fields import to_message
from wattplan.files.json_text import parse_json
from wattplan.v1.plan_pb2 import Finding
from wattplan.v1.runs_pb2 import RUN_STATE_FAILED, CreateRunRequest, Run
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.shop.errors import RequestError, Violation, quote

_Request = TypeVar("_Request", bound=Message)

JSON, BINARY = "application/json", "application/x-protobuf"
_BINARY_TYPES = (BINARY, "application/protobuf", "application/vnd.google.protobuf")
_JSON_TYPES = ("", JSON, "text/json", "text/plain")


def is_binary(content_type: str) -> bool:
    return _media_type(content_type) in _BINARY_TYPES


def read_snapshot(payload: bytes, content_type: str, plant_id: str, max_bytes: int) -> Snapshot:
    snapshot = _decode(payload, content_type, Snapshot, max_bytes)
    _claim(snapshot, plant_id, "plant_id")
    return snapshot


def read_run_request(payload: bytes, content_type: str, max_bytes: int) -> CreateRunRequest:
    return _decode(payload, content_type, CreateRunRequest, max_bytes)


def claim_run_request(request: CreateRunRequest, plant_id: str) -> None:
    """Makes it a request of the topic's plant. Without a source, that plans the stored snapshot."""
    if request.HasField("snapshot"):
        _claim(request.snapshot, plant_id, "snapshot.plant_id")
    else:
        _claim(request, plant_id, "plant_id")


def encode(message: Message, *, binary: bool) -> bytes:
    if binary:
        return message.SerializeToString()
    # Zeros are written out: most readers on a shop floor have no schema to take defaults from.
    document = json_format.MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=True
    )
    return json.dumps(document, separators=(",", ":")).encode()


def failure(run_id: str, plant_id: str, violations: Iterable[Violation]) -> Run:
    """Stands for a run that there is none of, so that every error has one type."""
    errors = [
        Finding(code=reason, message=f"{field}: {message}" if field else message)
        for field, reason, message in violations
    ]
    return Run(id=run_id, plant_id=plant_id, state=RUN_STATE_FAILED, errors=errors)


def _claim(message: Snapshot | CreateRunRequest, plant_id: str, field: str) -> None:
    if message.plant_id not in ("", plant_id):
        text = (
            f"the payload is for plant {quote(message.plant_id)}, but the topic is that of plant "
            f"{quote(plant_id)}. Leave plant_id out, or publish to that plant's topic."
        )
        raise RequestError([Violation(field, "PLANT_MISMATCH", text)])
    message.plant_id = plant_id


def _decode(payload: bytes, content_type: str, kind: type[_Request], max_bytes: int) -> _Request:
    name = kind.DESCRIPTOR.name
    if len(payload) > max_bytes:
        raise _fault(
            "LIMIT_EXCEEDED",
            f"The payload has {len(payload):,} bytes, past the limit of {max_bytes:,}. "
            "Send binary protobuf, or fewer jobs.",
        )
    if is_binary(content_type):
        try:
            return kind.FromString(payload)
        except DecodeError:
            raise _fault(
                "UNDECODABLE_REQUEST",
                f"The payload's {len(payload):,} bytes are not a binary {name}. For JSON, use {JSON}.",
            ) from None
    if _media_type(content_type) not in _JSON_TYPES:
        raise _fault(
            "UNKNOWN_CONTENT_TYPE", f"The content type is {quote(content_type)}. Use {JSON} or {BINARY}."
        )
    try:
        return to_message(parse_json(payload, "The payload", f"a {name} as JSON"), kind(), "The payload")
    except InputError as error:
        if not error.violations:
            raise _fault("UNDECODABLE_REQUEST", _whole(str(error))) from None
        violations = [
            Violation(_whole(field), reason, _whole(message)) for field, reason, message in error.violations
        ]
        raise RequestError(violations, error.omitted_count) from None


def _whole(text: str) -> str:
    """JSON can hold half of a Unicode character, and protobuf cannot."""
    return text.encode(errors="backslashreplace").decode()


def _media_type(content_type: str) -> str:
    return content_type.partition(";")[0].strip().lower()


def _fault(reason: str, message: str) -> RequestError:
    return RequestError([Violation("", reason, message)])
