"""From a book to a Snapshot."""

import difflib
import re
from datetime import timedelta, timezone

from wattplan.errors import InputError
from wattplan.files.sheets import schemas
from wattplan.files.sheets.bare_grid import read_bare_grids
from wattplan.files.sheets.changeovers import read_changeovers
from wattplan.files.sheets.jobs import JobReader
from wattplan.files.sheets.machines import read_downtime, read_machines, read_shifts
from wattplan.files.sheets.schemas import Column, Schema
from wattplan.files.sheets.tariff import read_tariff_sheet
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import Names, heading_key
from wattplan.files.tables.table import Table, find_header
from wattplan.files.tables.times import read_instant, read_zone
from wattplan.files.workbooks.cells import Cell, Sheet
from wattplan.files.workbooks.loader import Workbook
from wattplan.v1.snapshot_pb2 import Snapshot

_SHEETS = {
    key.removesuffix("s"): each
    for each in schemas.PLANT_SHEETS
    for key in (each.name.lower(), *each.aliases.split())
}


def read_plant(book: Workbook, context: ReadContext) -> Snapshot:
    snapshot = Snapshot()
    context.places["snapshot"] = Cell(book.name, 0, 0)
    sheets = {found: sheet for sheet in book.sheets if (found := _schema_of(sheet))}
    if (
        any(find_header(sheet, schemas.DISPATCH)[1] for sheet in book.sheets)
        and schemas.MACHINES not in sheets
        and schemas.TIMES not in sheets
    ):
        raise InputError(f"{book.name} holds a plan, not a plant. Give the file with the machines and jobs.")
    _read_settings(context, sheets.get(schemas.PLANT), snapshot)
    if schemas.MACHINES not in sheets:
        if len(sheets.keys() - {schemas.TIMES, schemas.CHANGEOVERS, schemas.PLANT, schemas.HELP}) and (
            len(book.sheets) > 1
        ):
            raise _lacks(book, schemas.MACHINES)
        settings = [sheets.get(schemas.PLANT), sheets.get(schemas.HELP)]
        read_bare_grids(context, book.name, [each for each in book.sheets if each not in settings], snapshot)
        return snapshot
    if schemas.TIMES not in sheets:
        raise _lacks(book, schemas.TIMES)
    if context.options.jobs_in:
        raise InputError(f"--jobs-in is for a bare grid, but {book.name} names its machines. Leave it out.")
    _check_sheet_names(context, book, sheets)

    tables = {
        each: Table(context, sheets.get(each), each, is_grid=each is schemas.CHANGEOVERS)
        for each in schemas.PLANT_SHEETS
        if each not in (schemas.HELP, schemas.PLANT, schemas.TIMES)
    }
    if any(table.is_broken for table in tables.values()):
        context.raise_faults()  # Every name that such a sheet defines would be one more fault.
    families = Names()
    read_shifts(context, tables[schemas.SHIFTS], snapshot)
    if schemas.CHANGEOVERS in sheets:
        read_changeovers(
            context, sheets[schemas.CHANGEOVERS], tables[schemas.CHANGEOVERS], families, snapshot
        )
    read_machines(context, tables[schemas.MACHINES], families, snapshot)
    read_downtime(context, tables[schemas.DOWNTIME], snapshot)
    jobs = JobReader(context, snapshot, has_job_sheet=schemas.JOBS in sheets)
    jobs.read_jobs(tables[schemas.JOBS], families)
    jobs.read_times(sheets[schemas.TIMES])
    jobs.read_progress(tables[schemas.PROGRESS])
    read_tariff_sheet(context, tables[schemas.TARIFF], snapshot)
    return snapshot


def _schema_of(sheet: Sheet) -> Schema | None:
    """An exported tab is often named like "plant - Machines.csv"."""
    for name in sheet.name, re.split(r"[-_.]", sheet.name)[-1]:
        if found := _SHEETS.get(heading_key(name).lstrip("0123456789").removesuffix("s")):
            return found
    return None


def _lacks(book: Workbook, missing: Schema) -> InputError:
    return InputError(
        f'{book.name} has no sheet or CSV file "{missing.name}". Give a whole workbook or folder, like '
        "the one that `wattplan template` writes, or a bare grid of times."
    )


def _check_sheet_names(context: ReadContext, book: Workbook, sheets: dict[Schema, Sheet]) -> None:
    absent = {key: each for key, each in _SHEETS.items() if each not in sheets}
    for sheet in book.sheets:
        if found := _schema_of(sheet):
            if sheets[found] is not sheet and found is not schemas.HELP:
                message = f"{sheets[found].place} holds the {found.name.lower()} too. Remove or rename one."
                context.fault(sheet.place, message, "REPEATED_FIELD")
        elif near := difflib.get_close_matches(heading_key(sheet.name), absent, n=1, cutoff=0.8):
            message = f'no sheet has this name. Did you mean "{absent[near[0]].name}"?'
            context.fault(sheet.place, message, "UNKNOWN_FIELD")
        else:
            context.notice(f"{sheet.place} is not used.")


def _read_settings(context: ReadContext, sheet: Sheet | None, snapshot: Snapshot) -> None:
    cells = _setting_cells(context, sheet) if sheet else {}
    options = context.options
    if cell := cells.get(schemas.PLANT_ID):
        context.put(snapshot, "snapshot", "plant_id", cell, context.name(cell))

    cell = cells.get(schemas.TIME_ZONE)
    if cell and options.time_zone and options.time_zone.lower() != cell.text.lower():
        context.notice(f"{cell.place}: the plant's times are in {cell.shown}, whatever --time-zone says.")
    cell = cell or Cell("--time-zone", 0, 0, options.time_zone)
    if not cell.text:
        context.notice("No time zone is given, so times are in UTC. Name the plant's with --time-zone.")
    elif zone := read_zone(context, cell, cell.text):
        if isinstance(zone, timezone) and zone.utcoffset(None) != timedelta():
            context.refuse(cell, "is an offset, which knows no summer time. Name a zone like Europe/Berlin.")
        context.zone = zone
        context.put(snapshot, "snapshot", "time_zone", cell, str(zone))

    cell = Cell("--start", 0, 0, options.start) if options.start else cells.get(schemas.START)
    if cell:
        context.put(snapshot, "snapshot", "start_time", cell, read_instant(context, cell))


def _setting_cells(context: ReadContext, sheet: Sheet) -> dict[Column, Cell]:
    """Each row has a name, and its value in the next cell, unless a header places them otherwise."""
    known = {key: column for column in schemas.PLANT.columns for key in column.keys}
    cells: dict[Column, Cell] = {}
    header: dict[str, int] = {}
    for row in sheet.rows:
        columns = {heading_key(cell.text): cell.column for cell in row.cells.values()}
        if {"setting", "value"} <= columns.keys():
            header = columns
        label = row.at(header.get("setting", min(row.cells)))
        key, value = heading_key(label.text), row.at(header.get("value", label.column + 1))
        if not value.text or key == "setting":
            continue
        if key in known:
            if cells.setdefault(known[key], value) is not value:
                context.refuse(label, "is set for the second time. Remove one row.", "REPEATED_FIELD")
        elif near := difflib.get_close_matches(key[:60], known, n=1, cutoff=0.75):
            context.refuse(label, f'is not a setting. Did you mean "{known[near[0]].name}"?', "UNKNOWN_FIELD")
        else:
            context.notice(f"{label.place}: {label.shown} is not a setting, and is not used.")
    return cells
