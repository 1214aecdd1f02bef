"""Requests from bytes, and results to bytes."""

from typing import TypeVar

import grpc
from google.protobuf.message import DecodeError, Message

from wattplan.v1.plan_pb2 import Result
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.rpc.status import Refusal
from wattplan_service.shop.census import check_entry_counts
from wattplan_service.shop.limits import Limits

_Request = TypeVar("_Request", bound=Message)

_LENGTH_DELIMITED = 2


def parse_request(payload: bytes, kind: type[_Request], method: str, limits: Limits) -> _Request:
    max_bytes = limits.max_request_bytes
    if len(payload) > max_bytes:
        raise Refusal.of_whole_request(
            grpc.StatusCode.RESOURCE_EXHAUSTED,
            "LIMIT_EXCEEDED",
            f"The request has {len(payload):,} bytes, past the limit of {max_bytes:,} bytes "
            f"({max_bytes / 2**20:g} MiB). Send fewer jobs, or let machines share their setup matrices.",
        )
    check_entry_counts(payload, kind.DESCRIPTOR, limits)  # type: ignore[arg-type]
    try:
        return kind.FromString(payload)
    except DecodeError:
        raise Refusal.of_whole_request(
            grpc.StatusCode.INVALID_ARGUMENT,
            "UNDECODABLE_REQUEST",
            f"The request's {len(payload):,} bytes are not a wattplan.v1.{method}Request. "
            "Send binary protobuf, with all strings in UTF-8, from stubs made of this server's contract.",
        ) from None


def parse_solve_request(payload: bytes, method: str, limits: Limits) -> SolveRequest:
    """Also reads a StreamSolveRequest, which is a SolveRequest without validate_only. That saves a copy."""
    request = parse_request(payload, SolveRequest, method, limits)
    if method == "StreamSolve" and request.validate_only:
        request.ClearField("validate_only")
        # Under another wire type the number stays an unknown field, and gets the notice for those.
        request.MergeFromString(_field(SolveRequest.VALIDATE_ONLY_FIELD_NUMBER, b""))
    return request


def response_bytes(result: Result, field_number: int) -> bytes:
    """A response with `result` in that field. Building the message would copy every operation first."""
    return _field(field_number, result.SerializeToString())


def _field(number: int, body: bytes) -> bytes:
    return b"".join([_varint(number << 3 | _LENGTH_DELIMITED), _varint(len(body)), body])


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])
