"""Receives only a few requests at once. gRPC tells a request's size only once all of it is in memory."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from wattplan_service.api.memory import MemoryBudget

_MAX_COUNT = 3
_SHARES_FOR_ONE_FEWER = (1 / 8, 1 / 2)  # of the memory for requests
# Once a call has waited so long, an upload gives way to it. Stalled ones would otherwise stop all others.
_MAX_WAIT_SECONDS = 5.0
_MIN_TURN_SECONDS = 0.5


class Uploads:
    def __init__(self, memory: MemoryBudget) -> None:
        self._memory = memory
        self._started: dict[Callable[[], None], float] = {}
        self._waiting: deque[threading.Event] = deque()
        self._lock = threading.Lock()

    @contextmanager
    def turn(self, cancel: Callable[[], None]) -> Iterator[None]:
        """`cancel` ends this upload from another thread."""
        self._wait(cancel)
        try:
            yield
        finally:
            with self._lock:
                self._started.pop(cancel, None)
                self._wake_next()

    def _wait(self, cancel: Callable[[], None]) -> None:
        woken, wait_until = threading.Event(), time.monotonic() + _MAX_WAIT_SECONDS
        with self._lock:
            self._waiting.append(woken)
        while True:
            with self._lock:
                woken.clear()
                seconds = self._make_room(wait_until) if self._waiting[0] is woken else None
                if seconds == 0:
                    self._started[cancel] = time.monotonic()
                    self._waiting.popleft()
                    self._wake_next()
                    return
            woken.wait(seconds)

    def _make_room(self, wait_until: float) -> float:
        """Returns 0 if there is room now, or else the seconds until the oldest upload must give way."""
        taken = self._memory.used / self._memory.size
        while len(self._started) >= _MAX_COUNT - sum(taken > share for share in _SHARES_FOR_ONE_FEWER):
            cancel, since = next(iter(self._started.items()))
            if (seconds := max(wait_until, since + _MIN_TURN_SECONDS) - time.monotonic()) > 0:
                return seconds
            del self._started[cancel]
            cancel()
        return 0

    def _wake_next(self) -> None:
        if self._waiting:
            self._waiting[0].set()
