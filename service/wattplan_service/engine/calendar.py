"""Fitting work into a machine's open periods. `cursor` is any of its periods; a near one saves time."""

from wattplan_service.engine.arrays import Array
from wattplan_service.engine.jit import inline
from wattplan_service.engine.lanes import Lanes, any_lane, least_lane, maximum, minimum, spread, where

LANE_FOREVER = (1 << 30) - 1


@inline
def seek(periods: Array, cursor: int, time: int) -> int:
    """The first period that closes after `time`."""
    while periods[cursor].close <= time:
        cursor += 1
    while periods[cursor].open > time and periods[cursor - 1].close > time:
        cursor -= 1
    return cursor


@inline
def open_clock(periods: Array, cursor: int, time: int) -> int:
    """The open time before `time`."""
    period = periods[seek(periods, cursor, time)]
    return period.clock + max(time - period.open, 0)


@inline
def earliest_end(periods: Array, cursor: int, ready: int, length: int, pausable: bool) -> tuple[int, int]:
    """When work that may begin at `ready` ends, and the new cursor."""
    if length == 0:
        return ready, cursor
    cursor = seek(periods, cursor, ready)
    while True:
        begin = max(ready, periods[cursor].open)
        room = periods[cursor].close - begin
        if room >= length:
            return begin + length, cursor
        if pausable:
            length -= room
        cursor += 1


@inline
def latest_start(periods: Array, cursor: int, deadline: int, length: int, pausable: bool) -> tuple[int, int]:
    """When work that must be over by `deadline` starts, and the new cursor."""
    if length == 0:
        return deadline, cursor
    cursor = seek(periods, cursor, deadline - 1)
    while True:
        end = min(deadline, periods[cursor].close)
        room = end - periods[cursor].open
        if room >= length:
            return end - length, cursor
        if pausable:
            length -= max(room, 0)
        cursor -= 1


@inline
def earliest_ends(
    periods: Array, cursor: int, ready: Lanes, length: Lanes, pausable: bool
) -> tuple[Lanes, Lanes, int]:
    """`earliest_end` in every lane, with the open clock at that end. All lanes scan the same periods."""
    cursor = seek(periods, cursor, least_lane(ready))
    end, clock, index = ready, spread(0), cursor
    waiting = length > 0
    while any_lane(waiting):
        period = periods[index]
        begin = maximum(ready, period.open)
        room = min(period.close, 2 * LANE_FOREVER) - begin
        end = where(waiting, begin + length, end)
        clock = where(waiting, period.clock - period.open, clock)
        waiting = waiting & (room < length)
        if pausable:
            length = length - maximum(room, 0)
        index += 1
    return minimum(end, LANE_FOREVER), end + clock, cursor
