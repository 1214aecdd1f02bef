"""Shares a call's time between the search and the answer."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

# To build, send and parse one operation of a plan with calendars, with room for a second call doing the
# same on a busy machine.
_SECONDS_PER_ROW = 6e-6
_SECONDS_PER_PLAN = 1.5e-4
_LAST_STEP_SECONDS = 0.04
# The baseline, the reference and the ends of the front are worked out even where they are not sent.
_UNSENT_PLANS = 3
# The answer is promised within the limit, 5% and 0.2 s. Half of that grace is planned with;
# the rest is left for the last step of the search and for the network.
_GRACE_SHARE = 0.025
_GRACE_SECONDS = 0.1
_DEADLINE_MARGIN_SHARE = 0.03
_DEADLINE_MARGIN_SECONDS = 0.15
_MAX_DEADLINE_MARGIN_SECONDS = 1.0
# However many plans are asked for, the search gets about half of the time.
_MAX_ANSWER_SHARE = 0.5
_HALF_LIFE_SECONDS = 10.0
_MAX_SLOWNESS = 20.0


def promised_seconds(limit_seconds: float) -> float:
    """From arrival until the answer is due at the client."""
    return limit_seconds * (1 + 2 * _GRACE_SHARE) + 2 * _GRACE_SECONDS


def epoch_seconds(instant: float) -> int:
    """Seconds since 1970 of an instant from time.monotonic()."""
    return round(time.time() - (time.monotonic() - instant))


class Slowness:
    """How many times longer than planned the end of a solve has lately taken, on a slow or busy server."""

    def __init__(self) -> None:
        self._peak, self._since, self._search_count = 1.0, 0.0, 0
        self._lock = threading.Lock()

    def at(self, now: float) -> float:
        """At least the number of searches, since they may all end at once."""
        return max(self._faded(now), self._search_count, 1)

    @contextmanager
    def searching(self) -> Iterator[None]:
        with self._lock:
            self._search_count += 1
        try:
            yield
        finally:
            with self._lock:
                self._search_count -= 1

    def note(self, factor: float, now: float) -> None:
        with self._lock:
            self._peak, self._since = max(self._faded(now), min(factor, _MAX_SLOWNESS)), now

    def _faded(self, now: float) -> float:
        return self._peak * 0.5 ** (max(now - self._since, 0) / _HALF_LIFE_SECONDS)


@dataclass(frozen=True)
class TimeBox:
    """Instants are from time.monotonic()."""

    arrived: float
    limit_seconds: float
    deadline: float | None
    rows_per_plan: int

    @property
    def shortened(self) -> bool:
        return self._answer_seconds < self.limit_seconds

    @property
    def affordable_plans(self) -> int:
        """Depends on the request and not on the clock, so that a repeated solve gives the same plans."""
        seconds = max(_MAX_ANSWER_SHARE * self._answer_seconds, min(_GRACE_SECONDS, self._answer_seconds))
        return max(int(seconds / self._plan_seconds), 1)

    def search_until(self, plan_count: int, slowness: float = 1) -> float:
        """When the search must end if its front has so many plans to send."""
        usual_seconds = self._answer_seconds - self._building_seconds(plan_count)
        # What slows the answer also slows its way to the client, which the server cannot time.
        extra_seconds = 2 * (slowness - 1) * self.ending_seconds(plan_count)
        return self.arrived + min(self.limit_seconds, max(usual_seconds - extra_seconds, usual_seconds / 4))

    def ending_seconds(self, plan_count: int) -> float:
        """What the last step and the answer take at a slowness of 1."""
        return _LAST_STEP_SECONDS + self._building_seconds(plan_count)

    def _building_seconds(self, plan_count: int) -> float:
        return (min(plan_count, self.affordable_plans) + _UNSENT_PLANS) * self._plan_seconds

    @property
    def _plan_seconds(self) -> float:
        return self.rows_per_plan * _SECONDS_PER_ROW + _SECONDS_PER_PLAN

    @property
    def _answer_seconds(self) -> float:
        """From arrival until the answer should be at the client."""
        seconds = self.limit_seconds * (1 + _GRACE_SHARE) + _GRACE_SECONDS
        if self.deadline is None:
            return seconds
        left = self.deadline - self.arrived
        margin = min(_DEADLINE_MARGIN_SECONDS + _DEADLINE_MARGIN_SHARE * left, _MAX_DEADLINE_MARGIN_SECONDS)
        return min(seconds, left - min(margin, left / 2))
