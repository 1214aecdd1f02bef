"""Tells a table's records from the totals and notes that stand among them."""

import math
import re
from collections.abc import Collection, Sequence

from wattplan.files.tables.amounts import is_data, is_empty
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.header import IsName
from wattplan.files.values.dates import parse_stamp
from wattplan.files.values.numbers import number_readings, split_unit
from wattplan.files.values.words import begins_footnote, total_of
from wattplan.files.workbooks.cells import Cell, Row

_MIN_SENTENCE_WORD_COUNT = 4
_MAX_SUM_TRIES = 50  # Each takes a pass over the rows above.


def split_notes(context: ReadContext, rows: Sequence[Row]) -> tuple[list[Row], list[Cell]]:
    """The other rows, and the cells of the notes."""
    kept: list[Row] = []
    notes: list[Cell] = []
    left = min((row.first.column for row in rows), default=0)
    last_full = max((index for index, row in enumerate(rows) if not _is_loose(row)), default=len(rows))
    for index, row in reversed(list(enumerate(rows))):
        cell = row.first
        is_apart = index > last_full and row.number - rows[last_full].number > index - last_full
        is_sentence = begins_footnote(cell.text) or cell.text.count(" ") + 1 >= _MIN_SENTENCE_WORD_COUNT
        if not _is_loose(row) or context.is_used_as_name(cell):
            is_note = False
        elif kept:  # It may be the name of the group that the next row belongs to.
            is_note = (is_sentence or bool(row.merged)) and cell.column in kept[-1].cells
        else:
            is_note = is_sentence or is_apart or (cell.column == left and " " in cell.text)
        if is_note:
            notes += row.cells.values()
            context.notice(f"{cell.place}: {cell.shown} is left out, as a note.")
        else:
            kept.append(row)
    return kept[::-1], notes


def drop_totals(
    context: ReadContext, rows: Sequence[Row], ids: Collection[int], texts: Collection[int], is_known: IsName
) -> list[Row]:
    """`ids` are the columns that name a row, and `texts` all those that a total would leave empty."""
    kept: list[Row] = []
    labels: set[str] = set()
    start = tries = 0
    for row in rows:
        names = [cell for cell in row.cells.values() if cell.column in ids]
        label = next((cell for cell in (*names, row.first) if total_of(cell.text) is not None), None)
        is_total = False
        if label and not is_known(label.text):
            part = total_of(label.text) or ""
            is_total = not part or part.casefold() in labels or _adds_up(row, kept[start:], ids)
            if is_total and _has_details(row, label, texts):
                context.notice(f"{label.place}: {label.shown} is read as a name, not as a total.", label.text)
                is_total = False
        elif not names and ids and (tries := tries + 1) <= _MAX_SUM_TRIES:
            is_total = _adds_up(row, kept[start:], ids) or _adds_up(row, kept, ids)
        elif names and row is rows[-1] and not is_known(names[-1].text):
            label = names[-1]
            is_total = _is_total_by_its_numbers(context, row, label, kept, ids)
        if is_total:
            cell, start = label or row.first, len(kept)
            context.notice(f"{cell.place}: the row of {cell.shown} is left out, as a total.")
        else:
            kept.append(row)
            labels.update(cell.text.casefold() for cell in names)
    return kept


def is_total_column(context: ReadContext, heading: Cell, is_part: IsName = lambda name: False) -> bool:
    """`is_part` tells the names of which there may be a subtotal."""
    part = total_of(heading.text)
    if found := part is not None and (not part or bool(is_part(part))):
        context.notice(f"{heading.place}: the column {heading.shown} is left out, as a total.")
    return found


def is_remark(cell: Cell) -> bool:
    """Whether a cell beside a table is plainly no value that has slipped out of its column."""
    return " " in cell.text and not is_data(cell)


def _is_loose(row: Row) -> bool:
    """Text alone, or a label and its value, as in "Checked by:", "Ann"."""
    cell = row.first
    if is_data(cell) and cell.text.count(" ") + 1 < _MIN_SENTENCE_WORD_COUNT:
        return False
    is_label = cell.text.endswith(":") and total_of(cell.text) is None
    is_footnote = begins_footnote(cell.text) and cell.text.isalpha() and is_remark(row.cells[max(row.cells)])
    return len(row.cells) == 1 or (len(row.cells) == 2 and (is_label or is_footnote))


def _has_details(row: Row, label: Cell, texts: Collection[int]) -> bool:
    cells = [cell for cell in row.cells.values() if cell.column > label.column and cell.column in texts]
    return any(
        parse_stamp(cell.text)
        or not (is_empty(cell) or is_data(cell) or re.match(r"\d|alle?\b", cell.text, re.I))
        for cell in cells
    )


def _is_total_by_its_numbers(
    context: ReadContext, row: Row, label: Cell, above: Sequence[Row], ids: Collection[int]
) -> bool:
    """For a label in a language that is not known."""
    if re.search(r"\d", label.text) or not _adds_up(row, above, ids, column_count=2):
        return False
    if all(re.search(r"\d", each.at(label.column).text) for each in above):
        return True
    context.notice(f"{label.place}: {label.shown} is the sum of the rows above, but is read as one of them.")
    return False


def _adds_up(row: Row, above: Sequence[Row], ids: Collection[int], column_count: int = 1) -> bool:
    cells = [cell for cell in row.cells.values() if cell.column not in ids and _number(cell, ".")]
    return (len(above) > 1 and len(cells) >= column_count) and any(
        all(
            math.isclose(_number(cell, mark), sum(_number(each.at(cell.column), mark) for each in above))
            for cell in cells
        )
        for mark in ".,"
    )


def _number(cell: Cell, mark: str) -> float:
    readings = number_readings(split_unit(cell.text)[0])
    return float(readings.get(mark, next(iter(readings.values()), 0)))
