"""When machines are open, and what the plant's clock shows. Times are seconds from the plan's start."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta, tzinfo

from google.protobuf.timestamp_pb2 import Timestamp

from wattplan.errors import InputError
from wattplan.files.text import quote
from wattplan.v1.snapshot_pb2 import Calendar, Machine

DAY_SECONDS = 86_400

Span = tuple[int, int]


@dataclass(frozen=True)
class Window:
    """The time that the longest plan covers."""

    start: int  # seconds since 1970
    length: int
    zone: tzinfo

    def at(self, instant: Timestamp) -> int:
        return instant.seconds + (instant.nanos >= 500_000_000) - self.start

    def local(self, seconds: int) -> datetime:
        return datetime.fromtimestamp(self.start + seconds, self.zone)


def clock_changes(window: Window) -> list[tuple[int, float, str]]:
    """From when on, which UTC offset in seconds, under which name. The first holds from the start."""

    def reading(seconds: int) -> tuple[float, str]:
        moment = window.local(seconds)
        return (moment.utcoffset() or timedelta()).total_seconds(), moment.tzname() or ""

    changes = [(0, *reading(0))]
    for begin in range(0, window.length, DAY_SECONDS):
        day = range(begin, begin + DAY_SECONDS + 1)
        if reading(day[-1]) != changes[-1][1:]:
            change = day[bisect_left(day, True, key=lambda at: reading(at) != changes[-1][1:])]
            changes.append((change, *reading(change)))
    return changes


def closed_spans(machine: Machine, calendar: Calendar | None, window: Window) -> list[Span]:
    closed = [(window.at(period.start_time), window.at(period.end_time)) for period in machine.downtime]
    if calendar is not None:
        closed += outside(_merged(_shifts(calendar, window)), 0, window.length)
    return _merged((max(begin, 0), min(end, window.length)) for begin, end in closed)


def outside(spans: Sequence[Span], begin: int, end: int) -> Iterator[Span]:
    """The parts from `begin` to `end` that sorted, separate spans leave free."""
    index = bisect_right(spans, begin, key=lambda span: span[1])
    while index < len(spans) and spans[index][0] < end:
        if begin < spans[index][0]:
            yield begin, spans[index][0]
        begin = spans[index][1]
        index += 1
    if begin < end:
        yield begin, end


def _merged(spans: Iterable[Span]) -> list[Span]:
    merged: list[Span] = []
    for begin, end in sorted(span for span in spans if span[0] < span[1]):
        if merged and begin <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        else:
            merged.append((begin, end))
    return merged


def _shifts(calendar: Calendar, window: Window) -> Iterator[Span]:
    # A night shift from the day before may still be on.
    first = datetime.combine(window.local(0).date(), time(), window.zone) - timedelta(days=2)
    days = [first + timedelta(days=count) for count in range(window.length // DAY_SECONDS + 5)]
    for shift in calendar.shifts:
        begin, end = _time_of_day(shift.start, calendar), _time_of_day(shift.end, calendar)
        end += timedelta(days=end <= begin)
        for day in days:
            if not shift.weekdays or day.isoweekday() in shift.weekdays:
                # These sums run on the wall clock, and take the offset from before a clock change.
                opens, closes = (int((day + span).timestamp()) - window.start for span in (begin, end))
                yield opens, closes


def _time_of_day(text: str, calendar: Calendar) -> timedelta:
    if not (match := re.fullmatch(r"([0-9]{1,2}):([0-9]{2})", text)):
        raise InputError(f'calendar {quote(calendar.id)} has the time {quote(text)}. Give "HH:MM".')
    return timedelta(hours=int(match[1]), minutes=int(match[2]))
