"""A time, or a range of two, in one cell."""

import re

from wattplan.files.values.dates import Stamp, parse_serial, parse_stamp

Span = tuple[Stamp, Stamp | None]

_RANGE = re.compile(r" [-\u2013\u2014] |[\u2013\u2014]| (?:to|bis|until) |(?<=[\dZ])/(?=\d{4}-\d\d-)")
# With no T and no seconds, "00:00-01:00" is a range, not a time and its offset.
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?(?::\d\d(?: ?[ap]m)?| ?[ap]m))-(\d\d?(?::\d\d| ?[ap]m).*)", re.I)
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)(?: ?h| uhr)?", re.I)


def parse_span(text: str, *, serial_days: bool = False) -> Span | None:
    """`serial_days` takes a number such as 46391 for a date, from 1982 to 2064."""
    if len(text) > 130:
        return None
    if serial_days and text.startswith(("3", "4", "5")) and (stamp := parse_serial(text)):
        return stamp, None
    if match := _HOUR_RANGE.fullmatch(text):
        text = f"{match[1]}:00 - {match[2]}:00"
    parts = _RANGE.split(text)
    if len(parts) == 1 and (match := _TIGHT_RANGE.fullmatch(text)):
        parts = list(match.groups())
    start, *ends = map(parse_stamp, parts)
    if start is None or len(ends) > 1 or None in ends:
        return None
    end = ends[0] if ends else None
    if end and start.clock is None and end.days is None:  # As in "01.05.2024 - 13:00".
        return Stamp(start.days, end.clock, end.offset), None
    return start, end
