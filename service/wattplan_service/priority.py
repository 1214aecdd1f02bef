"""Lets a call that is nearly due go before the searches of others.

A search can end at any step. Reading a request and building its answer cannot, and they take several times
as long while other searches fill the cores and take turns at the interpreter.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

# Also the longest that one call can hold the others up.
_NEAR_SECONDS = 1.0


class Priority:
    """Instants are from time.monotonic()."""

    def __init__(self) -> None:
        self._dues: list[float] = []
        self._changed = threading.Condition()

    @contextmanager
    def claim(self, due: float) -> Iterator[None]:
        """Around work that cannot be cut short, for an answer that is due then."""
        with self._changed:
            self._dues.append(due)
        try:
            yield
        finally:
            with self._changed:
                self._dues.remove(due)
                self._changed.notify_all()

    def give_way(self, until: float) -> bool:
        """For a search, before a step. Returns whether it waited, which it does not do past `until`."""
        with self._changed:
            now = time.monotonic()
            if near := [due for due in self._dues if now < due <= now + _NEAR_SECONDS]:
                self._changed.wait(min(until, *near) - now)
            return bool(near)
