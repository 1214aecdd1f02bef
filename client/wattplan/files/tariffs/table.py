"""A table with its headings, found among the title lines and footnotes of a CSV file."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from wattplan.errors import InputError
from wattplan.files.dates import Stamp, from_serial, parse_stamp
from wattplan.files.delimited import Row, parse_delimited
from wattplan.files.numbers import is_blank, number_readings, split_unit
from wattplan.files.tariffs.options import Notify
from wattplan.files.tariffs.units import parse_unit
from wattplan.files.text import quote

Span = tuple[Stamp, Stamp | None]

_RANGE = re.compile(r" [-\u2013\u2014] |[\u2013\u2014]| (?:to|bis|until) |(?<=[\dZ])/(?=\d{4}-\d\d-)")
# With no T and no seconds, "00:00-01:00" is a range, not a time and its offset.
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?(?::\d\d(?: ?[ap]m)?| ?[ap]m))-(\d\d?(?::\d\d| ?[ap]m).*)", re.I)
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)(?: ?h| uhr)?", re.I)
_SERIAL_DAY = re.compile(r"[345]\d{4}([.,]\d+)?")


@dataclass
class Table:
    file: str
    headings: list[str]
    rows: list[list[str]]  # Each as long as the headings.
    places: list[str]  # Of each row, such as "line 12".
    titles: list[str] = field(default_factory=list)
    decimal_mark: str | None = None  # Where the format settles it.

    def column(self, index: int) -> list[str]:
        return [row[index] for row in self.rows]

    def fault(self, row: int, column: int, problem: str) -> InputError:
        where = f"{self.file}, {self.places[row]}, column {quote(self.headings[column])}"
        return InputError(f"{where}: {quote(self.rows[row][column])} {problem}")


def parse_span(text: str, *, serial_days: bool = False) -> Span | None:
    """A time, or a range of two."""
    if len(text) > 130:
        return None
    if serial_days and _SERIAL_DAY.fullmatch(text):
        return from_serial(float(text.replace(",", "."))), None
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


def read_csv_table(text: str, file: str, notify: Notify) -> Table:
    rows, delimiter = parse_delimited(text, file)
    rows = [row for row in rows if not row.cells[0].startswith("#") or row.line < rows[0].line + 50]
    first = _first_data_row(rows, file)
    headings, titles = _split_head(rows[:first], rows[first])
    last = next(
        index for index in reversed(range(len(rows))) if index == first or _looks_like_data(rows[index])
    )
    if footnotes := rows[last + 1 :]:
        notify(f"{file}: the text from line {footnotes[0].line} on has no times, and is left out.")
    # Downloads that were joined repeat their head.
    head = [row.cells for row in rows[:first]]
    body = [
        row for row in rows[first : last + 1] if row.cells not in head and not row.cells[0].startswith("#")
    ]
    width = len(headings) or max(len(row.cells) for row in body)
    for row in body:
        if any(row.cells[width:]):
            raise InputError(
                f"{file}, line {row.line} has {len(row.cells)} cells under {width} headings. "
                "Put quotes around a number with a decimal comma, or add the missing heading."
            )
    return Table(
        file,
        [heading or f"column {index + 1}" for index, heading in enumerate(headings or [""] * width)],
        [(row.cells + [""] * width)[:width] for row in body],
        [f"line {row.line}" for row in body],
        titles,
        "." if delimiter == "," and not any("," in cell for row in body for cell in row.cells) else None,
    )


def _has_time(row: Row) -> bool:
    return any(parse_span(cell, serial_days=True) for cell in row.cells)


def _looks_like_data(row: Row) -> bool:
    """Also a row with a mistyped time, which must be reported and not taken for a footnote."""
    cells = [cell for cell in row.cells if cell]
    return len(cells) > 1 and (cells[0][0].isdigit() or (_has_time(row) and _has_number(row)))


def _has_number(row: Row) -> bool:
    values = [cell for cell in row.cells if not parse_span(cell, serial_days=True)]
    return any(number_readings(split_unit(cell)[0]) for cell in values)


def _first_data_row(rows: list[Row], file: str) -> int:
    first = next((index for index, row in enumerate(rows) if _has_time(row) and _has_number(row)), None)
    if first is None:
        seen = f" It begins with {quote(' '.join(rows[0].cells))}." if rows else ""
        raise InputError(
            f"{file} has no row with a time and a number.{seen} Give a table with rows like "
            "2027-01-04 06:00,0.21, or a download in CSV, XML or JSON."
        )

    def belongs(row: Row) -> bool:
        """Rows without a value yet, or with a mistyped time, or with a weekly tariff's base price."""
        timed = _has_time(row) and all(is_blank(cell) or parse_span(cell) for cell in row.cells[:1])
        valued = any(number_readings(cell) for cell in row.cells[1:]) and len(row.cells) == len(
            rows[first].cells
        )
        return timed or (_has_time(row) and len(row.cells) > 2) or valued

    start = first
    # The first line is the header unless it is plainly data: pandas heads a column with "0".
    while start > 0 and belongs(rows[start - 1]) and (start > 1 or _looks_like_data(rows[0])):
        start -= 1
    return start


def _split_head(head: list[Row], data: Row) -> tuple[list[str], list[str]]:
    """The headings, and the title lines."""
    lines = [row.cells for row in head if not all(re.fullmatch(r"[-=: ]*", cell) for cell in row.cells)]
    headings = lines.pop() if lines and len(lines[-1]) > 1 else []
    at = next(index for index, cell in enumerate(data.cells) if parse_span(cell, serial_days=True))
    only_units = not "".join(headings[at : at + 1]) and any(parse_unit(cell).kwh for cell in headings)
    if only_units and lines and sum(map(bool, lines[-1])) > 1:
        headings = [" ".join(pair).strip() for pair in zip_longest(lines.pop(), headings, fillvalue="")]
    return headings, [" ".join(cells).strip() for cells in lines]
