"""Turns a failed gRPC call into one of our errors."""

import grpc
from google.rpc import error_details_pb2
from grpc_status import rpc_status

from wattplan.errors import InputError, ServerError, StateError, UnavailableError, Violation, WattplanError

_STATE_CODES = (
    grpc.StatusCode.NOT_FOUND,
    grpc.StatusCode.ALREADY_EXISTS,
    grpc.StatusCode.FAILED_PRECONDITION,
)


def to_error(failure: grpc.RpcError, address: str) -> WattplanError:
    code, message = failure.code(), failure.details() or ""
    bad_request, info = error_details_pb2.BadRequest(), error_details_pb2.ErrorInfo()
    retry, retry_later = error_details_pb2.RetryInfo(), False
    status = rpc_status.from_call(failure)  # type: ignore[arg-type]
    for detail in status.details if status else ():
        detail.Unpack(bad_request)
        detail.Unpack(info)
        retry_later |= detail.Unpack(retry)

    exhausted = code == grpc.StatusCode.RESOURCE_EXHAUSTED
    if code == grpc.StatusCode.INVALID_ARGUMENT or (exhausted and not retry_later):
        violations = [Violation(v.field, v.reason, v.description) for v in bad_request.field_violations]
        omitted = info.metadata.get("omitted_count", "")
        return InputError(message, violations, int(omitted) if omitted.isdecimal() else 0)
    if code in _STATE_CODES:
        return StateError(message, code, info.reason)
    if exhausted:
        full = UnavailableError(f"the server at {address} is full: {message}", code)
        full.retry_after_seconds = max(retry.retry_delay.ToNanoseconds() / 1e9, 0)
        return full
    if code == grpc.StatusCode.UNAUTHENTICATED:
        return ServerError(
            f"the server at {address} refused the call: {message} "
            "Commands take the token with --token-file, and Client as token=.",
            code,
        )
    if code == grpc.StatusCode.UNAVAILABLE:
        return UnavailableError(
            f"the server at {address} is unavailable ({message}). "
            "Check the address, and that wattplan-server runs there and has finished starting. "
            "If it serves TLS, check --tls-ca and the client's certificate.",
            code,
        )
    return ServerError(f"the call to {address} failed with {code.name}: {message}", code)
