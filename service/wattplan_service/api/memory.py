"""One budget for the memory that requests take, received and parsed, over all entrances."""

import threading

from wattplan_service.api.status import Code, Refusal
from wattplan_service.heap import return_free_pages
from wattplan_service.shop.limits import Limits

# Smaller requests are never refused, so that a run can always be stopped. Their threads bound their number.
_UNCOUNTED_BYTES = 64 << 10
# One request counts for at most this share, so that the largest leaves room for usual ones.
_MAX_SHARE = 0.75
_RETRY_SECONDS = 1.0


def budget_bytes(limits: Limits) -> int:
    return 6 * max(limits.max_request_bytes, Limits.max_request_bytes)


class MemoryBudget:
    def __init__(self, limits: Limits) -> None:
        self.size = budget_bytes(limits)
        self.used = 0
        self.lock = threading.Lock()


class Reservation:
    """One request's part of the budget. Leaving `with` gives it back."""

    def __init__(self, budget: MemoryBudget) -> None:
        self._budget, self._held = budget, 0

    def __enter__(self) -> "Reservation":
        return self

    def __exit__(self, *_: object) -> None:
        self.release()

    def grow_to(self, size: int) -> None:
        """Raises a Refusal if other requests leave no room."""
        budget = self._budget
        size = min(size, int(_MAX_SHARE * budget.size))
        with budget.lock:
            if size <= max(self._held, _UNCOUNTED_BYTES):
                return
            if budget.used - self._held + size > budget.size:
                message = "Other large requests take the server's memory for now. Try again in a second."
                raise Refusal(Code.RESOURCE_EXHAUSTED, "SERVER_FULL", message, retry_seconds=_RETRY_SECONDS)
            budget.used += size - self._held
            self._held = size

    def release(self) -> None:
        return_free_pages(self._held)  # The next request is likely to have another thread.
        with self._budget.lock:
            self._budget.used -= self._held
            self._held = 0
