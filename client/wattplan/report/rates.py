"""A tariff's prices or carbon intensities over the plans' time."""

from bisect import bisect_right
from itertools import accumulate, pairwise

from wattplan.v1.plan_pb2 import Curve


class RateCurve:
    """Steps: each value holds from its start until the next."""

    def __init__(self, steps: Curve) -> None:
        self.starts, self.values = list(steps.start_seconds), list(steps.values)
        spans = pairwise(self.starts)
        areas = (value * (end - start) for value, (start, end) in zip(self.values, spans, strict=False))
        self._sums = list(accumulate(areas, initial=0.0))

    def at(self, time: int) -> float:
        return self.values[bisect_right(self.starts, time) - 1]

    def over(self, begin: int, end: int) -> float:
        """The integral, in rate x seconds."""
        return self._until(end) - self._until(begin)

    def _until(self, time: int) -> float:
        index = bisect_right(self.starts, time) - 1
        return self._sums[index] + self.values[index] * (time - self.starts[index])
