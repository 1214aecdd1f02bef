"""A tariff's prices or carbon intensities over the plans' time."""

from bisect import bisect_left, bisect_right
from itertools import accumulate

from wattplan.report.calendars import DAY_SECONDS, Window
from wattplan.v1.snapshot_pb2 import Tariff

_CYCLE_SECONDS = (7 * DAY_SECONDS, DAY_SECONDS)


class Rates:
    """Steps: each value holds from its start until the next."""

    def __init__(self, steps: list[tuple[int, float]]) -> None:
        self.starts = [start for start, _ in steps]
        self.values = [value for _, value in steps]
        areas = (value * (end - start) for (start, value), end in zip(steps, self.starts[1:], strict=False))
        self._sums = list(accumulate(areas, initial=0.0))

    def at(self, time: int) -> float:
        return self.values[bisect_right(self.starts, time) - 1]

    def over(self, begin: int, end: int) -> float:
        """The integral, in rate x seconds."""
        return self._until(end) - self._until(begin)

    def _until(self, time: int) -> float:
        index = bisect_right(self.starts, time) - 1
        return self._sums[index] + self.values[index] * (time - self.starts[index])


def read_rates(tariff: Tariff, field: str, window: Window) -> Rates | None:
    """None where the tariff does not give `field` from the plan's start on."""
    periods = [period for period in tariff.periods if period.HasField(field)]  # type: ignore[arg-type]
    steps = sorted((window.at(period.start_time), getattr(period, field)) for period in periods)
    end = window.at(tariff.end_time)
    if not steps or steps[0][0] > 0 or end <= steps[-1][0]:
        return None
    length = end - steps[0][0]
    cycle = next((seconds for seconds in _CYCLE_SECONDS if seconds <= length), length)
    repeated = _between(steps, end - cycle, end)
    rounds = range(end + max(-end, 0) // cycle * cycle, window.length, cycle)
    for begin in rounds if len(repeated) > 1 else ():
        steps += [(begin + offset, value) for offset, value in repeated]
    return Rates(_between(steps, 0, window.length))


def _between(steps: list[tuple[int, float]], begin: int, end: int) -> list[tuple[int, float]]:
    """Timed from `begin`."""
    first = bisect_right(steps, begin, key=lambda step: step[0]) - 1
    last = bisect_left(steps, end, key=lambda step: step[0])
    return [(max(start - begin, 0), value) for start, value in steps[first:last]]
