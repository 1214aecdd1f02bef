"""From a workbook to a Snapshot."""

import difflib
import re

from wattplan.errors import InputError
from wattplan.files.sheets import schemas, sharing_schemas
from wattplan.files.sheets.bare_grid import read_bare_grids
from wattplan.files.sheets.changeovers import changeover_table, owner_column, read_changeovers
from wattplan.files.sheets.downtime import read_downtime
from wattplan.files.sheets.durations import DurationReader
from wattplan.files.sheets.jobs import JobIndex, read_jobs
from wattplan.files.sheets.machines import read_machines
from wattplan.files.sheets.progress import read_progress
from wattplan.files.sheets.settings import read_settings
from wattplan.files.sheets.sharing import read_sharing
from wattplan.files.sheets.shifts import read_shifts
from wattplan.files.sheets.tariff import read_tariff_sheet
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.header import find_header
from wattplan.files.tables.names import Names, heading_key
from wattplan.files.tables.schema import Schema
from wattplan.files.tables.table import Table
from wattplan.files.values.units import MINUTES, mentioned_time_unit, split_heading
from wattplan.files.workbooks.cells import Cell, Sheet
from wattplan.files.workbooks.loader import Workbook
from wattplan.v1.snapshot_pb2 import Snapshot

_ALL_SHEETS = (*schemas.PLANT_SHEETS, *sharing_schemas.SHEETS)
_SHEETS = {
    key.removesuffix("s"): each for each in _ALL_SHEETS for key in (each.name.lower(), *each.aliases.split())
}
_SYNONYMS = {key: each for each in _ALL_SHEETS for key in each.synonyms.split()}
_LISTS = (schemas.MACHINES, schemas.JOBS, schemas.SHIFTS, schemas.DOWNTIME, schemas.PROGRESS, schemas.TARIFF)


def read_plant(context: ReadContext) -> Snapshot:
    book, snapshot = context.book, Snapshot()
    context.places["snapshot"] = Cell(book.name, 0, 0)
    context.places.terms = schemas.API_TERMS
    sheets = _find_sheets(book)
    if sheets.keys().isdisjoint((schemas.MACHINES, schemas.TIMES)) and any(
        find_header(sheet, schemas.DISPATCH).is_whole for sheet in book.sheets
    ):
        raise InputError(f"{book.name} holds a plan, not a plant. Give the file with the machines and jobs.")
    read_settings(context, sheets.get(schemas.PLANT), snapshot)
    if schemas.MACHINES not in sheets:
        if not sheets.keys().isdisjoint(_LISTS) and len(book.sheets) > 1:
            raise _lacks(book, schemas.MACHINES)
        settings = [sheets.get(schemas.PLANT), sheets.get(schemas.HELP)]
        read_bare_grids(context, book.name, [each for each in book.sheets if each not in settings], snapshot)
        return snapshot
    if schemas.TIMES not in sheets:
        raise _lacks(book, schemas.TIMES)
    if context.options.jobs_in:
        raise InputError(f"--jobs-in is for a bare grid, but {book.name} names its machines. Leave it out.")
    _check_sheet_names(context, book, sheets)

    tables = {each: Table(context, sheets.get(each), each) for each in _LISTS}
    changeovers = changeover_table(context, sheets.get(schemas.CHANGEOVERS))
    if any(table.is_broken for table in (*tables.values(), changeovers)):
        context.raise_faults()  # Every name that such a sheet defines would be one more fault.
    families = Names()
    closed_dates = read_shifts(context, tables[schemas.SHIFTS], snapshot)
    read_changeovers(context, changeovers, families, snapshot)
    read_machines(context, tables[schemas.MACHINES], families, owner_column(changeovers), snapshot)
    read_downtime(context, tables[schemas.DOWNTIME], closed_dates, snapshot)
    index = JobIndex(context, snapshot, has_job_sheet=schemas.JOBS in sheets)
    read_jobs(index, tables[schemas.JOBS], families)
    DurationReader(index).read(sheets[schemas.TIMES])
    read_progress(index, tables[schemas.PROGRESS])
    read_tariff_sheet(context, tables[schemas.TARIFF], snapshot)
    read_sharing(context, sheets, closed_dates, snapshot)
    return snapshot


def _find_sheets(book: Workbook) -> dict[Schema, Sheet]:
    sheets = {found: sheet for sheet in book.sheets if (found := _schema_of(sheet))}
    widened = {found: sheet for sheet in book.sheets if (found := _schema_of(sheet, _SYNONYMS))} | sheets
    # The sheet of a bare grid may have any name.
    return widened if schemas.MACHINES in widened and len(book.sheets) > 1 else sheets


def _schema_of(sheet: Sheet, known: dict[str, Schema] = _SHEETS) -> Schema | None:
    """An exported tab is often named like "plant - Machines.csv"."""
    for name in sheet.name, re.split(r"[-_.]", sheet.name)[-1], _without_unit(sheet.name):
        if found := known.get(heading_key(name).lstrip("0123456789").removesuffix("s")):
            return found
    return None


def _without_unit(name: str) -> str:
    """Of "Times in hours"."""
    rest, unit = split_heading(name, MINUTES)
    return rest if mentioned_time_unit(unit) else name


def _lacks(book: Workbook, missing: Schema) -> InputError:
    return InputError(
        f'{book.name} has no sheet or CSV file "{missing.name}". Give a whole workbook or folder, like '
        "the one that `wattplan template` writes, or a bare grid of times."
    )


def _check_sheet_names(context: ReadContext, book: Workbook, sheets: dict[Schema, Sheet]) -> None:
    absent = {key: each for key, each in _SHEETS.items() if each not in (*sheets, *sharing_schemas.SHEETS)}
    for sheet in book.sheets:
        if found := _schema_of(sheet):
            if sheets[found] is not sheet and found is not schemas.HELP:
                message = f"{sheets[found].place} holds the {found.name.lower()} too. Remove or rename one."
                context.fault(sheet.place, message, "REPEATED_FIELD")
        elif any(sheet is each for each in sheets.values()):
            continue
        elif near := difflib.get_close_matches(heading_key(sheet.name), absent, n=1, cutoff=0.8):
            message = f'no sheet has this name. Did you mean "{absent[near[0]].name}"?'
            context.fault(sheet.place, message, "UNKNOWN_FIELD")
        else:
            context.notice(f"{sheet.place} is not used.")
