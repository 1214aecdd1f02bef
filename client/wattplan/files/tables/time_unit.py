"""The unit of the bare numbers in a grid of times."""

import re
from collections.abc import Iterable

from wattplan.files.tables.amounts import MINUTES
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import bracketed, without_brackets
from wattplan.files.workbooks.cells import Cell, Row, Sheet


def stated_unit(context: ReadContext, sheet: Sheet, titles: Iterable[Row], corner: Cell) -> str:
    """From --time-unit, or from words like "(h)" or "in seconds" above the grid. Empty where none says."""
    if context.options.time_unit:
        return context.options.time_unit
    for text in corner.text, *(cell.text for row in titles for cell in row.cells.values()), sheet.name:
        for word in bracketed(text).lower(), *re.findall(r"\bin (\w{3,})", text.lower()):
            if word in MINUTES.factors:
                if MINUTES.factors[word] != 1:
                    context.notice(f'{sheet.place}: times are read in "{word}", as the sheet says.')
                return word
    return ""


def split_heading(cell: Cell) -> tuple[Cell, str]:
    """A heading such as "saw (h)", as the name and the unit."""
    unit = bracketed(cell.text)
    # "Line (S)" is more likely a name than seconds.
    if (unit if len(unit) == 1 else unit.lower()) in MINUTES.factors and without_brackets(cell.text):
        return cell._replace(value=without_brackets(cell.text)), unit
    return cell, ""
