"""How many solves are open at once. One more would make all of them late, so it is refused."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

from wattplan_service.api.status import Code, Refusal
from wattplan_service.metrics import Metrics

_MIN_RETRY_SECONDS = 0.2
# A solve may end long before its limit, and another server may have room.
_MAX_RETRY_SECONDS = 2.0
# A crowd is asked to wait longer, or refusing it would make the open solves late.
_CROWD = 50


class Slots:
    def __init__(self, count: int, *, closing: threading.Event, metrics: Metrics) -> None:
        self.count = count
        self._closing = closing
        self._taken: dict[object, float] = {}  # when each will be free, as far as is known
        self._refused_at: deque[float] = deque(maxlen=_CROWD)
        self._lock = threading.RLock()
        self._count_refusal = metrics.add_slots(count, lambda: len(self._taken))

    @contextmanager
    def take(self, call: object) -> Iterator[None]:
        """Raises a Refusal if none is free."""
        with self._lock:
            if refusal := self.refusal():
                raise refusal
            self._taken[call] = time.monotonic()
        try:
            yield
        finally:
            with self._lock:
                del self._taken[call]

    def expect_free_at(self, call: object, instant: float) -> None:
        with self._lock:
            self._taken[call] = instant

    def refusal(self) -> Refusal | None:
        """None if there is room, or if the caller had better hear that the server is shutting down."""
        with self._lock:
            if len(self._taken) < self.count or self._closing.is_set():
                return None
            now = time.monotonic()
            seconds = min(self._taken.values()) - now
            crowding = sum(now - then < _MAX_RETRY_SECONDS for then in self._refused_at) / _CROWD
            self._refused_at.append(now)
        seconds = min(max(seconds, crowding * _MAX_RETRY_SECONDS, _MIN_RETRY_SECONDS), _MAX_RETRY_SECONDS)
        self._count_refusal()
        message = (
            f"The server is at its limit of {self.count} solves at once (--concurrent-solves). "
            f"Try again in {seconds:.1f} s, or create a run, which waits in a queue."
        )
        return Refusal(Code.RESOURCE_EXHAUSTED, "SERVER_FULL", message, retry_seconds=seconds)
