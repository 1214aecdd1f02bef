"""What a cell's number format adds to its value: a unit, leading zeros, or that a date has no time."""

import functools
import re
from datetime import datetime, time

from wattplan.files.workbooks.cells import Value

# Quoted text, an escaped letter, a currency; then padding and other brackets, which show nothing.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|([$€£])|[_*].|\[[^\]]*\]')


def apply_format(value: Value, number_format: str) -> tuple[Value, str]:
    """The value as the sheet shows it, and its unit."""
    code, unit = _parse(number_format)
    if isinstance(value, datetime) and value.time() == time() and not re.search("[hs]", code, re.I):
        return value.date(), ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return value, ""
    if re.fullmatch("00+", number_format) and value >= 0 and value == int(value):
        return str(int(value)).zfill(len(number_format)), ""  # An id that is shown as 0042.
    if unit and (thousands := re.search(r"[0#](,+) *$", code)):  # 7500 is shown as 7.5 kW.
        return value / 1000 ** len(thousands[1]), unit
    return value, unit


@functools.lru_cache(256)
def _parse(number_format: str) -> tuple[str, str]:
    """Of the format for positive numbers: its code without any text, and that text."""
    section = re.split(r';(?=(?:[^"]*"[^"]*")*[^"]*$)', number_format[:255])[0]
    text = "".join("".join(match.groups("")) for match in _TOKEN.finditer(section))
    is_conditional = re.search(r"\[[<=]|\[>=?(?!0\])[^=]", section)
    return _TOKEN.sub("", section), "" if is_conditional else text.strip(" \xa0()+-")
