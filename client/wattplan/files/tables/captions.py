"""The unit of a table's bare numbers, from its titles, its notes or the name of its sheet."""

import re
from collections.abc import Iterable, Sequence

from wattplan.files.tables.amounts import is_data
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.header import Heading, IsName
from wattplan.files.values.units import (
    MINUTES,
    Measure,
    bracketed,
    is_rate,
    mentioned_time_unit,
    split_heading,
    stated_unit,
    unit_in_title,
)
from wattplan.files.workbooks.cells import Cell, Row, Sheet


def find_captions(sheet: Sheet, titles: Iterable[Row], *others: Cell) -> list[Cell]:
    cells: list[Cell] = []
    for row in titles:
        cells += row.cells.values()
        if len(row.cells) > 1:  # As in "Unit:", "h".
            cells.append(row.first._replace(value=" ".join(cell.text for cell in row.cells.values())))
    return [*others, *cells, Cell(sheet.place, 0, 0, sheet.name)]


def caption_unit(context: ReadContext, captions: Sequence[Cell], measure: Measure, *, loosely: bool) -> str:
    """Empty where none says. `loosely` is for a table of times, where any mention of hours counts."""
    units = {cell: unit for cell in captions if (unit := stated_unit(cell.text, measure))}
    if loosely:
        for cell in captions:
            if is_rate(cell.text):
                problem = "speaks of a rate, or of a time for each piece. Give the time of each whole job."
                context.refuse(cell, problem)
        units = units or {cell: unit for cell in captions if (unit := mentioned_time_unit(cell.text))}
    if not units:
        for cell in captions if loosely else ():
            if any(map(mentioned_time_unit, re.findall(r"[^\W\d]+", cell.text))):
                advice = 'If they are not, write a title such as "Times (h)".'
                context.notice(
                    f"{cell.place}: numbers are read as minutes, despite {cell.shown}. {advice}", cell.sheet
                )
        return ""
    (first, unit), *others = units.items()
    for cell, other in others:
        if measure.factor(other) != measure.factor(unit):
            advice = "Keep one, or give each column its unit in the heading."
            context.refuse(cell, f"gives another unit than {first.shown}. {advice}", "CONFLICTING_FIELDS")
    if measure.factor(unit) != 1:
        context.notice(f'{first.place}: numbers are read in "{unit}", as {first.shown} says.')
    return unit


def grid_unit(context: ReadContext, captions: Sequence[Cell], names: Sequence[Cell]) -> str:
    """`names` are the grid's headings."""
    for cell in () if context.options.time_unit else captions:
        if unit_in_title(cell.text, MINUTES):
            named = [each for each in names if re.search(rf"(?<!\w){re.escape(each.text)}(?!\w)", cell.text)]
            if len(named) < len(names) and any(len(each.text) > 1 and not is_data(each) for each in named):
                advice = f'Give it in the heading, as in "{named[0].text} (h)".'
                context.refuse(cell, f"gives the unit of some columns only. {advice}")
    return context.options.time_unit or caption_unit(context, captions, MINUTES, loosely=True)


def name_and_unit(context: ReadContext, heading: Heading, is_name: IsName) -> tuple[Cell, str]:
    """Of a heading in a grid of times, such as "saw (h)"."""
    cell = heading.cell
    name, unit = split_heading(cell.text, MINUTES)
    # "Line (S)" and "Second cut" are more likely names than seconds.
    is_unit = (len(unit) > 1 or unit.islower()) if bracketed(cell.text) else unit in ("h", "min", "sec")
    if name and MINUTES.factor(unit) and (is_unit or mentioned_time_unit(unit)) and not is_name(cell.text):
        return cell._replace(value=name), unit
    if heading.below and not MINUTES.factor(heading.below):
        context.refuse(cell, f'has the unit "{heading.below}", which is no time. Use s, min or h.')
        return cell, ""
    unit = heading.below or ("" if context.options.time_unit else heading.outer_unit(MINUTES))
    if heading.group and not heading.below and unit and MINUTES.factor(unit) != 1:
        context.notice(f'{heading.group.place}: the numbers below are read in "{unit}".')
    return cell, unit
