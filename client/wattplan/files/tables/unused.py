"""Columns that a table does not read: each gets a notice, or a fault where it matters to the plan."""

import difflib
import re
from collections.abc import Sequence

from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.header import Heading
from wattplan.files.tables.names import heading_key
from wattplan.files.tables.schema import Column, Schema
from wattplan.files.text import quote
from wattplan.files.values.numbers import split_unit
from wattplan.files.values.units import MINUTES, Measure, split_heading
from wattplan.files.workbooks.cells import Row


def pass_over(
    context: ReadContext, schema: Schema, absent: Sequence[Column], heading: Heading, rows: Sequence[Row]
) -> None:
    """A misspelt heading is a fault, since a plan without that column would look right."""
    cell, by_key = heading.cell, {key: column for column in absent for key in column.keys}
    near = [by_key[key] for key in difflib.get_close_matches(heading.key[:60], by_key, n=1, cutoff=0.85)]
    if schema.is_export:  # Its headings are not typed, and Model is no slip for Mode.
        refuse_unsupported(context, schema, heading, rows)
    elif near and not is_in(near[0].never_in, heading, rows):
        context.refuse(cell, f'is not a known column. Did you mean "{near[0].heading}"?', "UNKNOWN_FIELD")
    elif not refuse_unsupported(context, schema, heading, rows):
        context.notice(f"{cell.place}: column {cell.shown} is not used.")


def refuse_unsupported(context: ReadContext, schema: Schema, heading: Heading, rows: Sequence[Row]) -> bool:
    """Whether it did."""
    keys = [heading.key, *(heading_key(split_heading(text, MINUTES)[0]) for text in heading.texts)]
    for each in schema.unsupported:
        if any(re.fullmatch(each.keys, key) for key in keys):
            for cell in (row.at(heading.column) for row in rows):
                if not is_empty(cell) and not each.is_harmless(cell.text):
                    way_out = "head the column Note to ignore it"
                    if schema.is_export:
                        way_out = mapping_advice(heading.cell.text, "ignore")
                    problem = f"under {heading.cell.shown} {each.problem}, or {way_out}."
                    context.refuse(cell, problem, "UNSUPPORTED_COLUMN")
                    return True
    return False


def mapping_advice(heading: str, meaning: str) -> str:
    return (
        f"add a row with {quote(heading)} and {quote(meaning)} to a sheet or file Columns (Heading, Read as)"
    )


def is_in(measure: Measure, heading: Heading, rows: Sequence[Row]) -> bool:
    """Whether the heading or a cell has a unit of that measure, perhaps for each piece."""
    cells = (row.at(heading.column) for row in rows)
    units = {heading.unit(measure), *(cell.unit or split_unit(cell.text)[1] for cell in cells)}
    return any(measure.factor(unit.split("/")[0]) for unit in units)
