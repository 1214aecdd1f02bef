"""Values over time, made from calendars. Periods are [period, (open, close)], sorted and not touching."""

from collections.abc import Sequence

import numpy as np

from wattplan_service.engine.model import Bools, Floats, Ints, Steps


def steps_of(start_seconds: Ints, values: Floats) -> Steps:
    """With equal neighbours merged."""
    changes = np.append(True, values[1:] != values[:-1])
    steps = Steps(start_seconds[changes], values[changes])
    steps.start_seconds.setflags(write=False)
    steps.values.setflags(write=False)
    return steps


def value_at(steps: Steps, time: Ints) -> Floats:
    return steps.values[np.searchsorted(steps.start_seconds[1:], time, "right")]


def changes_before(steps: Steps, time: int) -> Ints:
    return steps.start_seconds[: np.searchsorted(steps.start_seconds, time)]


def merged(*parts: Ints) -> Ints:
    """Sorted, and each time once. For a few sorted parts this is quicker than np.unique."""
    times = np.sort(np.concatenate(parts), kind="stable")
    return times[np.append(True, times[1:] != times[:-1])]


def sum_while_open(parts: Sequence[tuple[float, Ints]], horizon: int) -> Steps:
    return _combined(parts, horizon, np.add, 0.0)


def least_while_open(parts: Sequence[tuple[float, Ints]], horizon: int) -> Steps:
    return _combined(parts, horizon, np.minimum, np.inf)


def _combined(parts: Sequence[tuple[float, Ints]], horizon: int, combine: np.ufunc, closed: float) -> Steps:
    starts = np.unique(np.concatenate([[0], *(periods.ravel() for _, periods in parts)]))
    starts = starts[starts < horizon]
    values = np.full(len(starts), closed)
    for value, periods in parts:
        combine(values, value, out=values, where=is_open(periods, starts))
    return steps_of(starts, values)


def is_open(periods: Ints, time: Ints) -> Bools:
    return np.searchsorted(periods.ravel(), time, "right") % 2 == 1
