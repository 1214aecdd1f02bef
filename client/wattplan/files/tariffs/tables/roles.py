"""Which columns of a table hold times, values and labels."""

import re
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from wattplan.errors import InputError
from wattplan.files.tariffs.tables.table import Table, parse_span
from wattplan.files.values.dates import Stamp
from wattplan.files.values.numbers import is_blank, number_readings, split_unit
from wattplan.files.values.rates import Unit, parse_unit
from wattplan.files.values.zones import zone_named_in

_SAMPLE_SIZE = 60
_END_WORDS = r"to|till?|until|end|ends|ending|ende|bis|fin|tot|slut"
_START_WORDS = r"from|start|starts|begin|beginning|von|ab|anfang|beginn|début|van"
_TIME_WORDS = rf"date|datum|datetime|time|timestamp|zeit|zeitstempel|mtu|period|{_START_WORDS}|{_END_WORDS}"
_HOUR_WORDS = r"hour|hours|hr|he|stunde|heure|hora|ora|uur|timme"
_DAY_WORDS = r"days?|weekdays?|tage?|wochentage?|jours?"
_RECORD_WORDS = r"created|updated|published|publish|modified|fetched|retrieved"


class Roles(NamedTuple):
    """Indices of columns."""

    start: int  # A date with or without a time; in a weekly table, a time of day.
    clock: int | None  # The time of day, or the number of the hour, where `start` has only the date.
    end: int | None
    weekdays: int | None
    values: list[int]
    labels: list[int]
    weekly: bool
    counts_hours: bool  # `clock` holds numbers.
    marks_ends: bool  # The one time of each row is the end of its period.


def find_roles(table: Table) -> Roles:
    samples = [
        list(islice((row[index] for row in table.rows if not is_blank(row[index])), _SAMPLE_SIZE))
        for index in range(len(table.headings))
    ]

    def headed(index: int, words: str) -> bool:
        heading = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", table.headings[index])
        return re.search(rf"\b(?:{words})\b", heading, re.I) is not None

    def mostly(index: int, test: Callable[[str], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in samples[index]) >= max(len(samples[index]), 1)

    stamps: dict[int, Stamp] = {}
    for index, sample in enumerate(samples):
        is_rate = parse_unit(table.headings[index]).kwh is not None
        serial_days = not is_rate and (headed(index, _TIME_WORDS) or index == 0)
        spans = [span for cell in sample if (span := parse_span(cell, serial_days=serial_days))]
        if spans and 2 * len(spans) >= len(sample):
            stamps[index] = max((span[0] for span in spans), key=lambda stamp: bool(stamp.clock))
    times = [index for index in stamps if not headed(index, _RECORD_WORDS)] or list(stamps)
    if not times:
        raise InputError(f"{table.file} has no column of times. Write them like 2027-01-04 06:00.")

    def is_end(index: int) -> bool:
        return headed(index, _END_WORDS) and not headed(index, _START_WORDS)

    def merit(index: int) -> tuple[bool, ...]:
        """A start before an end, a time before a bare date, and UTC before a local time."""
        in_utc = stamps[index].offset is not None or str(zone_named_in(table.headings[index])) == "UTC"
        return not is_end(index), bool(stamps[index].clock), in_utc

    dates = [index for index in times if stamps[index].days is not None]
    clocks = [index for index in times if stamps[index].days is None]
    start = max(dates or clocks, key=merit)
    others = [index for index in range(len(samples)) if index not in stamps]
    clock = None
    if dates and not stamps[start].clock:
        hours = [i for i in others if headed(i, _HOUR_WORDS) and mostly(i, str.isdecimal)]
        clock = max(clocks, key=merit) if clocks else next(iter(hours), None)
    timed = start if clock is None else clock
    later = [index for index in times if index not in (start, clock)]
    ends = [
        i for i in later if is_end(i) or (_follows(samples[timed], samples[i]) and not headed(i, "local|utc"))
    ]
    if not dates:
        ends = ends or later
    zone = zone_named_in(table.headings[timed])
    end = max(
        ends, key=lambda i: (bool(stamps[i].clock), zone_named_in(table.headings[i]) == zone), default=None
    )

    weekdays = None
    if not dates:
        named = [i for i in range(len(samples)) if i not in (start, end) and headed(i, _DAY_WORDS)]
        weekdays = next((i for i in named if not parse_unit(table.headings[i]).kind), None)
    others = [index for index in others if index not in (clock, weekdays)]
    values = [index for index in others if mostly(index, _is_amount)]
    labels = [index for index in others if index not in values and samples[index]]
    counts_hours = clock is not None and clock not in stamps
    has_range = any((span := parse_span(cell)) and span[1] for cell in samples[timed])
    marks_ends = is_end(timed) and end is None and not counts_hours and not has_range
    return Roles(start, clock, end, weekdays, values, labels, not dates, counts_hours, marks_ends)


def _is_amount(cell: str) -> bool:
    number, unit = split_unit(cell)
    return bool(number_readings(number)) and (not unit or parse_unit(unit) != Unit())


def _follows(starts: list[str], ends: list[str]) -> bool:
    """Whether one row's end is mostly the next row's start."""
    matches = sum(start == end != own for start, end, own in zip(starts[1:], ends, starts, strict=False))
    return 2 * matches >= max(len(starts) - 1, 1)
