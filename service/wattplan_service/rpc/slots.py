"""How many solves are open at once. One more would make all of them late, so it is refused."""

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import grpc

from wattplan_service.metrics import Metrics
from wattplan_service.rpc.status import Refusal

_MIN_RETRY_SECONDS = 0.2
# A solve may end long before its limit, and another server may have room.
_MAX_RETRY_SECONDS = 2.0
# A crowd is asked to wait longer, or refusing it would make the open solves late.
_CROWD = 50


@dataclass(eq=False)
class Slot:
    free_at: float = field(default_factory=time.monotonic)  # as far as is known


class Slots:
    def __init__(self, count: int, *, closing: threading.Event, metrics: Metrics) -> None:
        self.count = count
        self._closing = closing
        self._taken: set[Slot] = set()
        self._refused_at: deque[float] = deque(maxlen=_CROWD)
        self._lock = threading.RLock()
        self._count_refusal = metrics.add_slots(count, lambda: len(self._taken))

    @contextmanager
    def take(self) -> Iterator[Slot]:
        """Raises a Refusal if none is free."""
        slot = Slot()
        with self._lock:
            if refusal := self.refusal():
                raise refusal
            self._taken.add(slot)
        try:
            yield slot
        finally:
            with self._lock:
                self._taken.remove(slot)

    def refusal(self) -> Refusal | None:
        """None if there is room, or if the caller had better hear that the server is shutting down."""
        with self._lock:
            if len(self._taken) < self.count or self._closing.is_set():
                return None
            now = time.monotonic()
            seconds = min(slot.free_at for slot in self._taken) - now
            crowding = sum(now - then < _MAX_RETRY_SECONDS for then in self._refused_at) / _CROWD
            self._refused_at.append(now)
        seconds = min(max(seconds, crowding * _MAX_RETRY_SECONDS, _MIN_RETRY_SECONDS), _MAX_RETRY_SECONDS)
        self._count_refusal()
        message = (
            f"The server is at its limit of {self.count} solves at once (--concurrent-solves). "
            f"Try again in {seconds:.1f} s, or create a run, which waits in a queue."
        )
        return Refusal(grpc.StatusCode.RESOURCE_EXHAUSTED, "SERVER_FULL", message, retry_seconds=seconds)
