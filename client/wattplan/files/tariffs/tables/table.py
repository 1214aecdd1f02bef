"""A table with its headings, found among the title lines and footnotes of a CSV file."""

import re
from dataclasses import dataclass, field
from itertools import zip_longest

from wattplan.errors import InputError
from wattplan.files.tariffs.options import Notify
from wattplan.files.text import quote
from wattplan.files.values.dates import Stamp, from_serial, parse_stamp
from wattplan.files.values.numbers import number_readings, split_unit
from wattplan.files.workbooks.delimited import Line, parse_delimited

Span = tuple[Stamp, Stamp | None]

_RANGE = re.compile(r" [-\u2013\u2014] |[\u2013\u2014]| (?:to|bis|until) |(?<=[\dZ])/(?=\d{4}-\d\d-)")
# With no T and no seconds, "00:00-01:00" is a range, not a time and its offset.
_TIGHT_RANGE = re.compile(r"((?:.* )?\d\d?(?::\d\d(?: ?[ap]m)?| ?[ap]m))-(\d\d?(?::\d\d| ?[ap]m).*)", re.I)
_HOUR_RANGE = re.compile(r"(\d\d?) ?[-\u2013] ?(\d\d?)(?: ?h| uhr)?", re.I)
# What a second header row, of units, has in the column of times.
_UNDER_TIME_HEADING = re.compile(r"|-|[(\[].*[)\]]|(?:yy|dd|hh|mm|tt)\W?[ymdhstj:./ -]*|utc|ces?t", re.I)
_SUMMARY = re.compile(
    r"(total|sum|summe|gesamt|average|avg|mean|mittelwert|min|minimum|max|maximum|source|quelle"
    r"|exported|created|generated|updated)\b",
    re.I,
)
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
    anchor = next((index for index, row in enumerate(rows) if _is_plainly_data(row)), None)
    if anchor is None:
        seen = f" It begins with {quote(' '.join(rows[0].cells))}." if rows else ""
        raise InputError(
            f"{file} has no row with a time and a number.{seen} Give a table with rows like "
            "2027-01-04 06:00,0.21, or a download in CSV, XML or JSON."
        )
    first = anchor
    while first > 0 and _may_be_data(rows[first - 1]) and not _is_bare_header(rows[first - 1]):
        first -= 1
    last = next(i for i in reversed(range(len(rows))) if i == anchor or _may_be_data(rows[i]))
    if footnotes := rows[last + 1 :]:
        notify(f"{file}: the text from line {footnotes[0].line} on is no part of the table, and is left out.")
    headings, titles = _split_head(rows[:first], rows[anchor])
    # Downloads that were joined repeat their head.
    head = {tuple(row.cells) for row in rows[:first]}
    body = [row for row in rows[first : last + 1] if tuple(row.cells) not in head and not _is_comment(row)]
    width = len(headings) or max(len(row.cells) for row in rows[first : last + 1])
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


def _is_comment(row: Line) -> bool:
    return row.cells[0].startswith("#")


def _is_plainly_data(row: Line) -> bool:
    values = [cell for cell in row.cells if not parse_span(cell, serial_days=True)]
    has_number = any(number_readings(split_unit(cell)[0]) for cell in values)
    return has_number and len(values) < len(row.cells) and not _is_comment(row)


def _may_be_data(row: Line) -> bool:
    """Also a row that lacks its value or has a mistyped time, which must not pass for a title or footnote."""
    if _is_comment(row) or _SUMMARY.match(row.cells[0]):
        return False
    return bool(parse_span(row.cells[0], serial_days=True)) or any(
        number_readings(cell) or parse_span(cell) for cell in row.cells[1:]
    )


def _is_bare_header(row: Line) -> bool:
    """As pandas writes one for a column that has no name."""
    return row.cells == ["", "0"]


def _split_head(head: list[Line], data: Line) -> tuple[list[str], list[str]]:
    """The headings, and the title lines."""
    lines = [row.cells for row in head if not all(re.fullmatch(r"[-=: ]*", cell) for cell in row.cells)]
    headings = lines.pop() if lines and len(lines[-1]) > 1 else []
    at = next(index for index, cell in enumerate(data.cells) if parse_span(cell, serial_days=True))
    only_units = headings and _UNDER_TIME_HEADING.fullmatch("".join(headings[at : at + 1]))
    if only_units and lines and sum(map(bool, lines[-1])) > 1:
        headings = [" ".join(pair).strip() for pair in zip_longest(lines.pop(), headings, fillvalue="")]
    return headings, [" ".join(cells).strip() for cells in lines]
