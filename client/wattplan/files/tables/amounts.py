"""Cells as numbers with units, and as yes or no. Each gives None for an empty or a faulty cell."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from decimal import Decimal
from fractions import Fraction

from wattplan.files.tables.context import ReadContext
from wattplan.files.values.numbers import is_blank, number_readings, parse_number, split_unit
from wattplan.files.workbooks.cells import Cell


@dataclass(frozen=True, eq=False)
class Measure:
    unit: str
    factors: dict[str, Fraction]  # To `unit`, from each other one in lower case.


def _measure(unit: str, factors: dict[str, Fraction | int]) -> Measure:
    return Measure(unit, {name: Fraction(by) for names, by in factors.items() for name in names.split()})


MINUTES = _measure(
    "min",
    {
        "s sec secs second seconds sek sekunden 秒": Fraction(1, 60),
        "m min mins minute minutes minuten 分钟": 1,
        "h hr hrs hour hours std stunden 小时": 60,
        "d day days": 1440,
    },
)
KW = _measure("kW", {"w": Fraction(1, 1000), "kw": 1, "mw": 1000})
KWH = _measure("kWh", {"wh": Fraction(1, 1000), "kwh": 1, "mwh": 1000})
PLAIN = Measure("", {})

_YES = {"yes", "y", "true", "1", "x", "ja", "wahr", "oui", "vrai", "✓"}
_NO = {"no", "n", "false", "0", "nein", "falsch", "non", "faux"}
_SPAN = re.compile(r"(\d{1,5})(?::| ?h ?)([0-5]?\d)(?::([0-5]\d(?:\.\d+)?)| ?m(?:in)?| ?h)?", re.I)
_MAX_AMOUNT = 10**15


def is_empty(cell: Cell) -> bool:
    # #N/A is a lookup that failed. Read as empty, it would drop an operation.
    return is_blank(cell.text) and not cell.text.startswith("#")


def read_amount(
    context: ReadContext, cell: Cell, measure: Measure = PLAIN, unit: str = "", *, signed: bool = False
) -> float | None:
    """In the measure's unit. `unit` is that of a bare number."""
    if is_empty(cell):
        return None
    if measure is MINUTES and (span := _span(context, cell)) is not None:
        if span < timedelta():
            context.refuse(cell, "is below zero. Give 0 or more.")
        return round(span.total_seconds()) / 60
    if isinstance(cell.value, datetime | time | timedelta):
        context.refuse(cell, "is a date or a time, not a number. Format the cell as a number, and retype it.")
        return None
    text, own_unit = split_unit(cell.text)
    if own_unit and own_unit.lower() not in measure.factors:
        context.refuse(cell, f"is not a number. Write it like {f'12.5 {measure.unit}'.strip()}.")
        return None
    number = read_decimal(context, cell, text)
    if number is None:
        return None
    if number < 0 and not signed:
        context.refuse(cell, "is below zero. Give 0 or more.")
    return float(Fraction(number) * measure.factors.get((own_unit or unit).lower(), 1))


def read_decimal(context: ReadContext, cell: Cell, text: str) -> Decimal | None:
    """`text` is the cell's, without a unit."""
    is_text = isinstance(cell.value, str)
    if is_text:
        context.number_texts.add(text)
    try:
        number = parse_number(text, context.decimal_mark if is_text else ".")
    except ValueError as error:
        context.refuse(cell, str(error), "AMBIGUOUS" if number_readings(text) else "BAD_VALUE")
        return None
    if abs(number) >= _MAX_AMOUNT:
        context.refuse(cell, "is far too large. Check the value.")
        return None
    return number


def read_yes(context: ReadContext, cell: Cell) -> bool | None:
    word = cell.text.casefold()
    if word in _YES | _NO:
        return word in _YES
    if not is_empty(cell):
        context.refuse(cell, "is neither yes nor no. Write one of the two.")
    return None


def _span(context: ReadContext, cell: Cell) -> timedelta | None:
    value = cell.value
    if isinstance(value, timedelta):
        return value
    if isinstance(value, time):
        return datetime.combine(datetime.min, value) - datetime.min
    if isinstance(value, datetime) and value < datetime(1900, 3, 1):  # A day or more, formatted as h:mm.
        return value - datetime(1899, 12, 31)
    match = _SPAN.fullmatch(cell.text)
    if not match:
        return None
    if cell.text.count(":") == 1:
        context.notice(f"{cell.place}: {cell.shown} and its like are read as hours and minutes.", "h:mm")
    return timedelta(hours=int(match[1]), minutes=int(match[2]), seconds=float(match[3] or 0))
