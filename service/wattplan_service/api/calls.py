"""The life of a call: when it arrived, when it must be answered, and whether anyone still waits."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from wattplan_service.api.memory import Reservation
from wattplan_service.api.methods import Method
from wattplan_service.api.scopes import Scope
from wattplan_service.api.status import Code, Refusal


@dataclass(eq=False)
class Call:
    """Times are by `time.monotonic`."""

    method: Method
    peer: str
    arrived: float  # its headers: before its body, and before it waited for a thread
    memory: Reservation
    scope: Scope
    deadline: float | None = None
    is_json: bool = False
    payload: bytes = b""
    # Set once it is answered, cancelled, past its deadline or cut off.
    ended: threading.Event = field(default_factory=threading.Event)
    # The end of its time box, if it has one.
    due: float | None = None
    log_fields: dict[str, Any] = field(default_factory=dict)

    def is_overdue(self) -> bool:
        return self.deadline is not None and time.monotonic() >= self.deadline


class OpenCalls:
    """Admits calls between warm-up and shutdown, and knows which have not ended."""

    def __init__(self) -> None:
        self.closing = threading.Event()
        self._opened = False
        self._calls: set[Call] = set()
        self._changed = threading.Condition()

    def open(self) -> None:
        self._opened = True

    def is_open(self) -> bool:
        return self._opened and not self.closing.is_set()

    def add(self, call: Call) -> None:
        with self._changed:
            if self.closing.is_set():
                message = "The server is shutting down. Send the request again, to it or to another."
                raise Refusal(Code.UNAVAILABLE, "SHUTTING_DOWN", message)
            if not self._opened:
                message = (
                    "The server is still preparing its kernels or its database. "
                    "Try again once its health is SERVING."
                )
                raise Refusal(Code.UNAVAILABLE, "STARTING", message)
            if not call.ended.is_set():
                self._calls.add(call)

    def end(self, call: Call) -> None:
        """For the entrance, once the answer is sent or the caller is gone."""
        with self._changed:
            call.ended.set()
            self._calls.discard(call)
            self._changed.notify_all()

    def close(self, grace_seconds: float) -> None:
        """Refuses new calls, asks open ones to finish, and waits for their answers to be sent."""
        with self._changed:
            self.closing.set()
            self._changed.wait_for(lambda: not self._calls, grace_seconds)
