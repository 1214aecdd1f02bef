"""The life of a call: when it arrived, when it must be answered, and whether anyone still waits."""

import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import grpc

from wattplan_service.rpc.status import Refusal

_arrived: ContextVar[float] = ContextVar("arrived")

# gRPC reports "no deadline" as a very distant one.
_NO_DEADLINE_SECONDS = 1e8
# Clients round a timeout up by as much as 1% for the wire, and may reuse a header that is 3% longer.
_TRUSTED_SHARE_OF_TIMEOUT = 0.96


class ArrivalClock(grpc.ServerInterceptor):
    """Notes the time when a call's headers come in: before its body, and before it waits for a thread."""

    def intercept_service(self, continuation: Callable, handler_call_details: grpc.HandlerCallDetails) -> Any:
        _arrived.set(time.monotonic())
        return continuation(handler_call_details)


class Call:
    """Made on the handler's thread. Times are by `time.monotonic`."""

    def __init__(self, method: str, context: grpc.ServicerContext) -> None:
        self.method = method
        self.peer = context.peer()
        self.arrived = _arrived.get()
        self.deadline: float | None = None
        now, remaining_seconds = time.monotonic(), context.time_remaining()
        if remaining_seconds < _NO_DEADLINE_SECONDS:
            timeout_seconds = now + remaining_seconds - self.arrived
            self.deadline = self.arrived + timeout_seconds * _TRUSTED_SHARE_OF_TIMEOUT
        # Set once it is answered, cancelled, past its deadline or cut off.
        self.ended = threading.Event()
        self._context = context
        self.when_ended(self.ended.set)

    def when_ended(self, callback: Callable[[], None]) -> None:
        if not self._context.add_callback(callback):
            callback()

    def is_overdue(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline


class Gate:
    """Lets calls in between warm-up and shutdown, and knows which are still open."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self._opened = False
        self._calls: set[Call] = set()
        self._changed = threading.Condition()

    def open(self) -> None:
        self._opened = True

    def is_open(self) -> bool:
        return self._opened and not self.closing.is_set()

    def admit(self, call: Call) -> None:
        with self._changed:
            if self.closing.is_set():
                message = "The server is shutting down. Send the request again, to it or to another."
                raise Refusal(grpc.StatusCode.UNAVAILABLE, "SHUTTING_DOWN", message)
            if not self._opened:
                message = "The server is still preparing its kernels. Try again once its health is SERVING."
                raise Refusal(grpc.StatusCode.UNAVAILABLE, "STARTING", message)
            self._calls.add(call)
        call.when_ended(lambda: self._release(call))

    def close(self, grace_seconds: float) -> None:
        """Refuses new calls, asks open ones to finish, and waits for their answers to be sent."""
        with self._changed:
            self.closing.set()
            self._changed.wait_for(lambda: not self._calls, grace_seconds)

    def _release(self, call: Call) -> None:
        with self._changed:
            self._calls.remove(call)
            self._changed.notify_all()
