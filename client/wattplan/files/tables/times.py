"""Cells as instants, times of day and weekdays. Each gives None for an empty or a faulty cell."""

import re
from datetime import UTC, datetime, time, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from wattplan.errors import InputError
from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.context import ReadContext
from wattplan.files.values.dates import Stamp, parse_stamp
from wattplan.files.values.zones import find_zone, instants
from wattplan.files.workbooks.cells import Cell

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY_NAMES = (
    "monday montag", "tuesday dienstag", "wednesday mittwoch", "thursday donnerstag", "friday freitag",
    "saturday samstag", "sunday sonntag",
)  # fmt: skip
_DAY_GROUPS = {"weekdays": "1-5", "weekend": "6-7", "weekends": "6-7"}
_EVERY_DAY = ("daily", "all", "every day", "täglich")
_SERIAL_EPOCH = datetime(1899, 12, 30)


def read_zone(context: ReadContext, cell: Cell, name: str) -> tzinfo | None:
    try:
        return find_zone(name)
    except InputError as error:
        context.fault(cell.place, str(error), "BAD_VALUE")
        return None


def read_instant(context: ReadContext, cell: Cell, zone: tzinfo | None = None) -> datetime | None:
    """In UTC. A time without an offset is in `zone`, or else in the plant's."""
    if is_empty(cell) or not (found := _wall_time(context, cell)):
        return None
    wall_time, offset = found
    if not 1970 <= wall_time.year < 2200:
        context.refuse(cell, "is not between 1970 and 2199. Write it like 2027-01-04 06:00.")
        return None
    wall_time = (wall_time + timedelta(milliseconds=500)).replace(microsecond=0)
    zone = timezone(offset) if offset is not None else zone or context.zone
    candidates = instants(wall_time, zone)
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        either = " or ".join(each.astimezone(zone).isoformat(" ", "minutes") for each in candidates)
        context.refuse(cell, f"comes twice in {zone}, as the clocks go back. Write {either}.")
    else:
        context.refuse(cell, f"does not exist in {zone}, as the clocks go forward. Give an earlier or later.")
    return None


def local_time(instant: datetime, zone_name: str) -> datetime | str:
    """For a cell, so that `read_instant` gets it back: text with an offset where the hour comes twice."""
    zone = ZoneInfo(zone_name) if zone_name else UTC
    local = instant.astimezone(zone)
    wall_time = local.replace(tzinfo=None)
    return wall_time if len(instants(wall_time, zone)) == 1 else local.isoformat(" ")


def read_clock(context: ReadContext, cell: Cell) -> str | None:
    """As HH:MM."""
    value, text = cell.value, cell.text.replace(",", ".")
    seconds = None
    if isinstance(value, time):
        seconds = (datetime.combine(datetime.min, value) - datetime.min).total_seconds()
    elif isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif value == datetime(1900, 1, 1):  # 24:00, formatted as h:mm.
        seconds = 86_400
    elif re.fullmatch(r"\d\d?", text):
        seconds = int(text) * 3600
    elif re.fullmatch(r"0\.\d{3,}|0\.25|0\.5|0\.75", text) or (isinstance(value, float) and value < 1):
        seconds = round(float(text) * 1440) * 60  # A time whose cell has lost its format.
    else:
        is_dotted = isinstance(value, str) and re.fullmatch(r"\d\d?\.\d\d", text)
        stamp = parse_stamp(text.replace(".", ":") if is_dotted else text)
        if stamp and stamp.days is None and stamp.clock is not None and stamp.offset is None:
            seconds = stamp.clock.total_seconds()
    if seconds is None or not 0 <= seconds <= 86_400 or round(seconds) % 60:
        context.refuse(cell, "is not a time of day in whole minutes. Write it like 06:00.")
        return None
    return "{:02}:{:02}".format(*divmod(round(seconds) // 60, 60))


def read_weekdays(context: ReadContext, cell: Cell) -> list[int]:
    """From 1 for Monday. Empty for every day."""
    text = cell.text.casefold()
    if not text or text in _EVERY_DAY:
        return []
    days: set[int] = set()
    text = re.sub(r"\.? ?(?:[-\u2013\u2014]|\bto\b|\bbis\b) ?", "-", text)
    for part in re.findall(r"[^\s,;/+&.]+", text):
        ends = [_weekday(word) for word in _DAY_GROUPS.get(part, part).split("-")]
        if len(ends) > 2 or not all(ends):
            days.clear()
            break
        days.update((ends[0] - 1 + step) % 7 + 1 for step in range((ends[-1] - ends[0]) % 7 + 1))
    if not days:
        context.refuse(cell, "is not a list of weekdays. Write it like Mon-Fri, or Mon, Wed, Sat.")
    return sorted(days)


def _weekday(word: str) -> int:
    for number, names in enumerate(_DAY_NAMES, 1):
        if word == str(number) or (len(word) > 1 and any(name.startswith(word) for name in names.split())):
            return number
    return 0


def _wall_time(context: ReadContext, cell: Cell) -> tuple[datetime, timedelta | None] | None:
    if isinstance(cell.value, datetime):
        return cell.value, None
    if re.fullmatch(r"[3-7]\d{4}([.,]\d+)?", cell.text):  # A date whose cell has lost its format.
        days = float(cell.text.replace(",", "."))
        step = 60 if len(cell.text) < 12 else 1  # Five decimals do not hold the second.
        return _SERIAL_EPOCH + timedelta(seconds=round(days * 86_400 / step) * step), None
    stamp = parse_stamp(cell.text)
    if not stamp or not stamp.days:
        context.refuse(cell, "is not a date and time. Write it like 2027-01-04 06:00.")
        return None
    context.stamps.append(stamp)
    if stamp.clock is None:
        context.notice(f"{cell.place}: {cell.shown} and other dates with no time mean 00:00.", "midnight")
    order = _date_order(context, cell, stamp)
    return (stamp.wall_time(order), stamp.offset) if order else None


def _date_order(context: ReadContext, cell: Cell, stamp: Stamp) -> str | None:
    days = stamp.days or {}
    if context.date_order in days:
        return context.date_order
    if context.date_order:
        context.refuse(cell, f"is no date in the order {context.date_order}. Write it like 2027-01-04 06:00.")
    elif len(set(days.values())) == 1:
        return next(iter(days))
    else:
        either = " or ".join(f"{day} ({order})" for order, day in days.items())
        context.refuse(cell, f"is {either}. Choose with --date-order.", "AMBIGUOUS")
    return None
