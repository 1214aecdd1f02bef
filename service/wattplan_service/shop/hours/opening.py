"""When each machine is open, and arithmetic in open time. Times are seconds from the plan's start."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

import numpy as np

from wattplan_service.engine.model import NONE, Bools, Ints
from wattplan_service.shop.errors import quote

_FAR = 1 << 32  # seconds, beyond any time of a plan
_STRIDE = 4 * _FAR  # from one calendar to the next on their common axis


class Closure(NamedTuple):
    """What closes a machine. As text it is empty for one that is always open."""

    calendar_id: str
    has_shifts: bool
    has_downtime: bool

    def __str__(self) -> str:
        calendar = f"calendar {quote(self.calendar_id)}" + ("" if self.has_shifts else " without shifts")
        return " and ".join([calendar] * bool(self.calendar_id) + ["downtime"] * self.has_downtime)


class Opening:
    """All calendars lie end to end on one axis, so that one search serves any mix of machines.

    Before the start and past the horizon every machine counts as open. Other rules keep plans out of there.
    """

    def __init__(
        self,
        calendar: Ints,
        periods: tuple[Ints, ...],
        horizon: int,
        closures: tuple[Closure, ...],
        by_calendar: dict[str, Ints] | None = None,
    ) -> None:
        self.calendar = calendar  # by machine: index into `periods`, or NONE for always open
        self.periods = periods  # each [period, (open, close)]
        self.closures = closures  # by machine
        self.by_calendar = by_calendar or {}  # the periods of those that resources and the meter name
        self._horizon, self._base = horizon, (calendar + 1) * _STRIDE
        parts = [np.array([[-_FAR, _FAR]]), *(np.vstack([[-_FAR, 0], p, [horizon, _FAR]]) for p in periods)]
        self._opens, self._closes = np.vstack([p + i * _STRIDE for i, p in enumerate(parts)]).T.copy()
        self._lengths = self._closes - self._opens
        self._clock_at_close = self._lengths.cumsum()
        self._stop = np.cumsum([len(part) for part in parts])[calendar + 1]

    def period_count(self, until: int) -> int:
        """How many open periods of all machines begin before a time."""
        first = np.searchsorted(self._opens, self._base)
        return int((np.searchsorted(self._opens, self._base + until) - first).sum())

    def open_seconds(self, machine: Ints, begin: Ints, end: Ints) -> Ints:
        return self._clock(machine, end) - self._clock(machine, begin) if self.periods else end - begin

    def end_of(self, machine: Ints, begin: Ints, seconds: Ints, pauses: Bools) -> Ints:
        """When work ends that begins at a given time. Work that may not pause ignores the calendar."""
        end = begin + seconds
        if self.periods and (rows := pauses & (seconds > 0)).any():
            clock = self._clock(machine[rows], begin[rows]) + seconds[rows]
            period = np.searchsorted(self._clock_at_close, clock)
            end[rows] = (
                self._closes[period] - (self._clock_at_close[period] - clock) - self._base[machine[rows]]
            )
        return end

    def open_parts(self, machine: Ints, begin: Ints, end: Ints, cut: Bools) -> tuple[Ints, Ints, Ints]:
        """Cuts the marked spans down to their open parts. Gives each part's span, begin and end."""
        if not (self.periods and cut.any()):
            return np.arange(len(begin)), begin, end
        base = self._base[machine] * cut
        first = np.searchsorted(self._closes, base + begin, "right")
        counts = np.maximum(np.searchsorted(self._opens, base + end) - first, 0)
        span = np.repeat(np.arange(len(begin)), counts)
        period, base = np.arange(len(span)) + (first + counts - counts.cumsum())[span], base[span]
        opens, closes = self._opens[period] - base, self._closes[period] - base
        return span, np.maximum(begin[span], opens), np.minimum(end[span], closes)

    def room(self, machine: int, begin: Ints, pausable: bool) -> Ints:
        """The longest work that fits between each time and the horizon."""
        if self.calendar[machine] == NONE:
            return np.maximum(self._horizon - begin, 0)
        opens, closes = np.vstack([self.periods[self.calendar[machine]], [_FAR, _FAR]]).T
        period = np.searchsorted(closes, begin, "right")
        rest = closes[period] - np.maximum(opens[period], begin)
        combine = np.add if pausable else np.maximum
        after = np.append(combine.accumulate((closes - opens)[:0:-1])[::-1], 0)
        return combine(rest, after[period])

    def earliest(self, machine: int, ready: int, seconds: int, pausable: bool) -> tuple[int, int]:
        """The first begin and end of some work from `ready` on."""
        if self.calendar[machine] == NONE or not seconds or ready >= self._horizon:
            return ready, ready + seconds
        base, opens, closes = int(self._base[machine]), self._opens.data, self._closes.data
        period = bisect_right(closes, base + ready)
        begin = max(base + ready, opens[period])
        end = begin + seconds
        if end > closes[period] and pausable:
            clocks = self._clock_at_close.data
            clock = clocks[period] + end - closes[period]
            period = bisect_left(clocks, clock)
            end = closes[period] - (clocks[period] - clock)
        elif end > closes[period]:
            later = self._lengths[period + 1 : self._stop[machine]]
            begin = opens[period + 1 + int((later >= seconds).argmax())]
            end = begin + seconds
        return begin - base, end - base

    def latest(self, machine: int, deadline: int, seconds: int, pausable: bool) -> tuple[int, int]:
        """The last begin and end of some work that is over by `deadline`."""
        if self.calendar[machine] == NONE or not seconds:
            return deadline - seconds, deadline
        base, opens, closes = int(self._base[machine]), self._opens.data, self._closes.data
        period = bisect_left(opens, base + deadline) - 1
        end = min(base + deadline, closes[period])
        begin = end - seconds
        if begin < opens[period] and pausable:
            clocks = self._clock_at_close.data
            clock = clocks[period] - (closes[period] - begin)
            period = bisect_right(clocks, clock)
            begin = closes[period] - (clocks[period] - clock)
        elif begin < opens[period]:
            earlier = self._lengths[bisect_left(opens, base - _FAR) : period][::-1]
            end = closes[period - 1 - int((earlier >= seconds).argmax())]
            begin = end - seconds
        return begin - base, end - base

    def _clock(self, machine: Ints, time: Ints) -> Ints:
        """The open time on the whole axis before each time."""
        key = self._base[machine] + time
        period = np.searchsorted(self._opens, key, "right") - 1
        return self._clock_at_close[period] - np.maximum(self._closes[period] - key, 0)
