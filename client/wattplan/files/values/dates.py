"""Dates and times of day, as people and spreadsheets write them."""

import functools
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from wattplan.files.values.calendar_names import parse_month
from wattplan.files.values.zones import OFFSET_PATTERN, parse_offset

DATE_ORDERS = ("dmy", "mdy", "ymd")

_YEARS = range(1900, 2200)
_DAY = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/]\d\d?[-/](?:\d{4}|\d\d)|\d\d?\. ?\d\d?\. ?(?:\d{4}|\d\d)"
    r"|\d\d?(?:st|nd|rd|th|\.)?[- /]?[^\W\d]{3,9}\.?[- /,]{0,2}(?:\d{4}|\d\d)"
    r"|[^\W\d]{3,9}\.? \d\d?(?:st|nd|rd|th)?,? \d{4}"
)
_CLOCK = r"\d\d?(?:[:.h]\d\d(?:[:.]\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?| ?uhr| ?h)?| ?[ap]\.?m\.?| ?uhr)"
_ZONE = rf"(?: ?\(?(?P<zone>{OFFSET_PATTERN})\)?)?"
_STAMP = re.compile(
    rf"(?:[^\W\d]{{2,10}}\.?,? )??(?P<day>{_DAY})(?:(?:T|_|,? |,| at )(?P<clock>{_CLOCK}){_ZONE})?", re.I
)
_COMPACT = re.compile(rf"((?:19|20)\d\d)(\d\d)(\d\d)(?:[T ]?(\d\d):?(\d\d):?(\d\d)?{_ZONE})?")
_CLOCK_ALONE = re.compile(rf"(?P<clock>{_CLOCK}){_ZONE}", re.I)
_SERIAL = re.compile(r"[3-7]\d{4}([.,]\d+)?")
_UNIX_TIME = re.compile(r"(1\d{9})(?:000)?(?:\.0+)?")


class Stamp(NamedTuple):
    """A date, a time of day, or both."""

    days: Mapping[str, date] | None  # By each date order in which it exists.
    clock: timedelta | None
    offset: timedelta | None = None

    def wall_time(self, order: str) -> datetime:
        assert self.days
        return datetime.combine(self.days[order], datetime.min.time()) + (self.clock or timedelta())


@functools.lru_cache(16)  # One row ends when the next begins.
def parse_stamp(text: str) -> Stamp | None:
    """None for text of another shape. A date that does not exist, such as 30 February, has empty `days`."""
    if len(text) > 64:
        return None
    if match := _UNIX_TIME.fullmatch(text):
        days, seconds = divmod(int(match[1]), 86_400)
        day = date(1970, 1, 1) + timedelta(days)
        return Stamp(dict.fromkeys(DATE_ORDERS, day), timedelta(seconds=seconds), timedelta())
    if match := _COMPACT.fullmatch(text):
        clock = f"T{match[4]}:{match[5]}:{match[6] or '00'}{match['zone'] or ''}" if match[4] else ""
        text = f"{match[1]}-{match[2]}-{match[3]}{clock}"
    match = _CLOCK_ALONE.fullmatch(text) if not re.fullmatch(r"[\d.]+", text) else None  # 12.30 is a number.
    match = match or _STAMP.fullmatch(text)
    if not match:
        return None
    parts = match.groupdict()
    time_of_day = _parse_clock(parts["clock"]) if parts["clock"] else None
    if parts["clock"] and time_of_day is None:
        return None
    offset = parse_offset(parts["zone"]) if parts["zone"] else None
    return Stamp(_parse_day(parts["day"]) if "day" in parts else None, time_of_day, offset)


def parse_serial(text: str) -> Stamp | None:
    """A spreadsheet's count of days: a date whose cell has lost its format."""
    if not (match := _SERIAL.fullmatch(text)):
        return None
    step = 60 if len(text) < 12 else 1  # Five decimals do not hold the second.
    days, seconds = divmod(round(float(text.replace(",", ".")) * 86_400 / step) * step, 86_400)
    day = date(1899, 12, 30) + timedelta(days)
    return Stamp(dict.fromkeys(DATE_ORDERS, day), timedelta(seconds=seconds) if match[1] else None)


def fitting_orders(stamps: Sequence[Stamp]) -> list[str]:
    """The date orders in which all the dates exist. Of those that read them alike, only the first."""
    readings: dict[tuple[date, ...], str] = {}
    for order in DATE_ORDERS:
        with suppress(KeyError):
            readings.setdefault(tuple(stamp.days[order] for stamp in stamps if stamp.days is not None), order)
    return list(readings.values())


def count_next_days(stamps: Sequence[Stamp], order: str) -> int:
    """How many of the dates have the day after them among the dates too."""
    days = sorted({stamp.days[order] for stamp in stamps if stamp.days})
    return sum((later - earlier).days == 1 for earlier, later in pairwise(days))


@functools.lru_cache(4096)
def _parse_day(text: str) -> dict[str, date]:
    numbers = re.findall(r"\d+", text)
    if len(numbers) == 2:
        number = parse_month(re.findall(r"[^\W\d]{3,}", text)[-1]) or 0
        fields = dict.fromkeys(DATE_ORDERS, (numbers[1], str(number), numbers[0]))
    else:
        first, second, third = numbers
        fields = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}
        if len(first) == 4:
            fields = dict.fromkeys(DATE_ORDERS, fields["ymd"])
        elif "." in text:  # Where dates have dots, the day comes first.
            fields = dict.fromkeys(DATE_ORDERS, fields["dmy"])
    days = {}
    for order, (year, month, day) in fields.items():
        full_year = int(year) + (2000 if len(year) == 2 else 0)
        if full_year in _YEARS:
            with suppress(ValueError):
                days[order] = date(full_year, int(month), int(day))
    return days


@functools.lru_cache(4096)
def _parse_clock(text: str) -> timedelta | None:
    hours, minutes, seconds, *_ = [*map(int, re.findall(r"\d+", text)), 0, 0]
    if half := re.search(r"([ap])\.?m", text.lower()):
        if hours > 12:
            return None
        hours = hours % 12 + (12 if half[1] == "p" else 0)
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return clock if minutes < 60 and seconds < 60 and clock <= timedelta(days=1) else None
