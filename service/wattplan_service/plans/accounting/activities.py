"""The times at which the rows of one plan set up or process."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.model import Ints
from wattplan_service.plans.timetable import Timetable
from wattplan_service.shop.shop import Shop


class Spans(NamedTuple):
    """None is empty, or begins before the plan."""

    row: Ints
    begin: Ints
    end: Ints


def setups_of(shop: Shop, times: Timetable, plan: int) -> Spans:
    return _without_pauses(shop, times, plan, times.setup_start[plan], times.setup_end[plan])


def processing_of(shop: Shop, times: Timetable, plan: int) -> Spans:
    return _without_pauses(shop, times, plan, times.start[plan], times.end[plan])


def spans_between(begin: Ints, end: Ints) -> Spans:
    """From times by row."""
    begin = np.maximum(begin, 0)
    row = np.flatnonzero(begin < end)
    return Spans(row, begin[row], end[row])


def _without_pauses(shop: Shop, times: Timetable, plan: int, begin: Ints, end: Ints) -> Spans:
    row, begin, end = spans_between(begin, end)
    part, begin, end = shop.opening.open_parts(times.machine[plan, row], begin, end, times.pauses[plan, row])
    return Spans(row[part], begin, end)
