"""A sheet as a header and records, wherever the header stands and however it is spelt."""

import difflib
from collections.abc import Iterator
from datetime import datetime, tzinfo

from wattplan.files.sheets.schemas import NOTE, Column, Schema
from wattplan.files.tables.amounts import PLAIN, is_empty, read_amount
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import bracketed, heading_key
from wattplan.files.tables.times import read_instant, read_zone
from wattplan.files.workbooks.cells import Cell, Row, Sheet

_MAX_TITLE_ROW_COUNT = 30


def find_header(sheet: Sheet, schema: Schema) -> tuple[int, bool]:
    """The index of the row that names most columns, and whether all needed ones are among them."""

    def fit(row: Row) -> tuple[bool, int, bool]:
        keys = {heading_key(cell.text) for cell in row.cells.values()}
        named = [column for column in schema.columns if not keys.isdisjoint(column.keys)]
        return set(schema.needed) <= set(named), len(named), len(keys) > 1

    fits = [fit(row) for row in sheet.rows[:_MAX_TITLE_ROW_COUNT]]
    return fits.index(max(fits)), max(fits)[0]


class Table:
    """Has no rows where the sheet is missing, or lacks a needed column."""

    def __init__(
        self, context: ReadContext, sheet: Sheet | None, schema: Schema, *, is_grid: bool = False
    ) -> None:
        """In a grid, the further headings are names, and are kept in `others`."""
        self._context = context
        self._zones: dict[Column, tzinfo | None] = {}
        self.headings: dict[Column, Cell] = {}
        self.others: list[Cell] = []
        self.rows: list[Row] = []
        self.titles: list[Row] = []
        self.is_broken = False
        if sheet is None:
            return
        index, is_whole = find_header(sheet, schema)
        header = sheet.rows[index]
        self._read_header(header, schema)
        if not is_whole:
            self.is_broken = True
            missing = " and ".join(f'"{each.name}"' for each in schema.needed if each not in self.headings)
            message = f"the header lacks {missing}. Name the columns as `wattplan template` does."
            context.fault(header.at(0).place, message, "MISSING_COLUMN")
            return
        self.titles = sheet.rows[:index]
        texts = [cell.text for cell in header.cells.values()]
        for row in sheet.rows[index + 1 :]:
            if [cell.text for cell in row.cells.values()] != texts:  # A printed list repeats its header.
                self.rows.append(row)
            for cell in row.cells.values():
                if cell.column not in header.cells and not is_empty(cell):
                    context.refuse(cell, "stands under no heading. Move it, or head the column Note.")
        if not is_grid:
            self._pass_over_others(schema)

    def cell(self, row: Row, column: Column) -> Cell:
        return row.at(self.headings[column].column if column in self.headings else 0)

    def grouped(self, column: Column) -> Iterator[tuple[Row, Cell]]:
        """Each row with its cell, or where that is empty, as in merged cells, with the one above."""
        above = None
        for row in self.rows:
            cell = self.cell(row, column)
            if cell.text or above is None:
                above = cell
            elif above.text:
                message = f"{cell.place}: an empty {column.name} is taken from the row above."
                self._context.notice(message, f"above {row.sheet}")
            yield row, above

    def amount(self, row: Row, column: Column) -> tuple[Cell, float | None]:
        cell = self.cell(row, column)
        unit = bracketed(self.headings[column].text) if column in self.headings else ""
        return cell, read_amount(self._context, cell, column.measure, unit)

    def instant(self, row: Row, column: Column, *, needed: bool = False) -> tuple[Cell, datetime | None]:
        cell = self.cell(row, column)
        if needed and is_empty(cell):
            self._context.refuse(cell, f"stands where the {column.name.lower()} belongs. Fill it in.")
        return cell, read_instant(self._context, cell, self.zone(column))

    def zone(self, column: Column) -> tzinfo | None:
        """The one in a heading such as "Start (Europe/Berlin)"."""
        if column not in self._zones and column in self.headings:
            heading = self.headings[column]
            name = bracketed(heading.text)
            is_hint = not name or any(word in name.lower() for word in ("local", "yy", "hh", "optional"))
            self._zones[column] = None if is_hint else read_zone(self._context, heading, name)
        return self._zones.get(column)

    def _read_header(self, header: Row, schema: Schema) -> None:
        by_key = {key: column for column in schema.columns for key in column.keys}
        for cell in header.cells.values():
            key = heading_key(cell.text)
            column, unit = by_key.get(key), bracketed(cell.text).lower()
            if column is None:
                if key not in NOTE.keys:
                    self.others.append(cell)
            elif self.headings.setdefault(column, cell) is not cell:
                self._context.refuse(cell, f'is a second column for "{column.name}". Rename or remove one.')
            elif unit and column.measure is not PLAIN and unit not in column.measure.factors:
                self._context.refuse(cell, f"has a unit that is not known. Use {column.measure.unit}.")

    def _pass_over_others(self, schema: Schema) -> None:
        """A misspelt heading is a fault, since a plan without that column would look right."""
        absent = {key: each for each in schema.columns if each not in self.headings for key in each.keys}
        for cell in self.others:
            if near := difflib.get_close_matches(heading_key(cell.text)[:60], absent, n=1, cutoff=0.85):
                advice = f'Did you mean "{absent[near[0]].heading}"?'
                self._context.refuse(cell, f"is not a known column. {advice}", "UNKNOWN_FIELD")
            else:
                self._context.notice(f"{cell.place}: column {cell.shown} is not used.")
