"""From a book to a Snapshot."""

import difflib
import re
from datetime import timedelta, timezone

from wattplan.errors import InputError
from wattplan.files.sheets import layout
from wattplan.files.sheets.bare_grid import read_bare_grids
from wattplan.files.sheets.book import Book
from wattplan.files.sheets.cells import Cell, Sheet
from wattplan.files.sheets.changeovers import read_changeovers
from wattplan.files.sheets.jobs import JobReader
from wattplan.files.sheets.layout import Column, Layout
from wattplan.files.sheets.machines import read_downtime, read_machines, read_shifts
from wattplan.files.sheets.moments import read_instant, read_zone
from wattplan.files.sheets.names import Names, heading_key
from wattplan.files.sheets.reading import Reading
from wattplan.files.sheets.table import Table, find_header
from wattplan.files.sheets.tariff import read_tariff_sheet
from wattplan.v1.snapshot_pb2 import Snapshot

_SHEETS = {
    key.removesuffix("s"): each
    for each in layout.PLANT_SHEETS
    for key in (each.name.lower(), *each.aliases.split())
}


def read_plant(book: Book, reading: Reading) -> Snapshot:
    snapshot = Snapshot()
    reading.places["snapshot"] = Cell(book.name, 0, 0)
    sheets = {found: sheet for sheet in book.sheets if (found := _layout_of(sheet))}
    if (
        any(find_header(sheet, layout.DISPATCH)[1] for sheet in book.sheets)
        and layout.MACHINES not in sheets
        and layout.TIMES not in sheets
    ):
        raise InputError(f"{book.name} holds a plan, not a plant. Give the file with the machines and jobs.")
    _read_settings(reading, sheets.get(layout.PLANT), snapshot)
    if layout.MACHINES not in sheets:
        if len(sheets.keys() - {layout.TIMES, layout.CHANGEOVERS, layout.PLANT, layout.HELP}) and (
            len(book.sheets) > 1
        ):
            raise _lacks(book, layout.MACHINES)
        settings = [sheets.get(layout.PLANT), sheets.get(layout.HELP)]
        read_bare_grids(reading, book.name, [each for each in book.sheets if each not in settings], snapshot)
        return snapshot
    if layout.TIMES not in sheets:
        raise _lacks(book, layout.TIMES)
    if reading.options.jobs_in:
        raise InputError(f"--jobs-in is for a bare grid, but {book.name} names its machines. Leave it out.")
    _check_sheet_names(reading, book, sheets)

    tables = {
        each: Table(reading, sheets.get(each), each, is_grid=each is layout.CHANGEOVERS)
        for each in layout.PLANT_SHEETS
        if each not in (layout.HELP, layout.PLANT, layout.TIMES)
    }
    if any(table.is_broken for table in tables.values()):
        reading.raise_faults()  # Every name that such a sheet defines would be one more fault.
    families = Names()
    read_shifts(reading, tables[layout.SHIFTS], snapshot)
    if layout.CHANGEOVERS in sheets:
        read_changeovers(reading, sheets[layout.CHANGEOVERS], tables[layout.CHANGEOVERS], families, snapshot)
    read_machines(reading, tables[layout.MACHINES], families, snapshot)
    read_downtime(reading, tables[layout.DOWNTIME], snapshot)
    jobs = JobReader(reading, snapshot, has_job_sheet=layout.JOBS in sheets)
    jobs.read_jobs(tables[layout.JOBS], families)
    jobs.read_times(sheets[layout.TIMES])
    jobs.read_progress(tables[layout.PROGRESS])
    read_tariff_sheet(reading, tables[layout.TARIFF], snapshot)
    return snapshot


def _layout_of(sheet: Sheet) -> Layout | None:
    """An exported tab is often named like "plant - Machines.csv"."""
    for name in sheet.name, re.split(r"[-_.]", sheet.name)[-1]:
        if found := _SHEETS.get(heading_key(name).lstrip("0123456789").removesuffix("s")):
            return found
    return None


def _lacks(book: Book, missing: Layout) -> InputError:
    return InputError(
        f'{book.name} has no sheet or CSV file "{missing.name}". Give a whole workbook or folder, like '
        "the one that `wattplan template` writes, or a bare grid of times."
    )


def _check_sheet_names(reading: Reading, book: Book, sheets: dict[Layout, Sheet]) -> None:
    absent = {key: each for key, each in _SHEETS.items() if each not in sheets}
    for sheet in book.sheets:
        if found := _layout_of(sheet):
            if sheets[found] is not sheet and found is not layout.HELP:
                message = f"{sheets[found].place} holds the {found.name.lower()} too. Remove or rename one."
                reading.fault(sheet.place, message, "REPEATED_FIELD")
        elif near := difflib.get_close_matches(heading_key(sheet.name), absent, n=1, cutoff=0.8):
            message = f'no sheet has this name. Did you mean "{absent[near[0]].name}"?'
            reading.fault(sheet.place, message, "UNKNOWN_FIELD")
        else:
            reading.notice(f"{sheet.place} is not used.")


def _read_settings(reading: Reading, sheet: Sheet | None, snapshot: Snapshot) -> None:
    cells = _setting_cells(reading, sheet) if sheet else {}
    options = reading.options
    if cell := cells.get(layout.PLANT_ID):
        reading.put(snapshot, "snapshot", "plant_id", cell, reading.name(cell))

    cell = cells.get(layout.TIME_ZONE)
    if cell and options.time_zone and options.time_zone.lower() != cell.text.lower():
        reading.notice(f"{cell.place}: the plant's times are in {cell.shown}, whatever --time-zone says.")
    cell = cell or Cell("--time-zone", 0, 0, options.time_zone)
    if not cell.text:
        reading.notice("No time zone is given, so times are in UTC. Name the plant's with --time-zone.")
    elif zone := read_zone(reading, cell, cell.text):
        if isinstance(zone, timezone) and zone.utcoffset(None) != timedelta():
            reading.refuse(cell, "is an offset, which knows no summer time. Name a zone like Europe/Berlin.")
        reading.zone = zone
        reading.put(snapshot, "snapshot", "time_zone", cell, str(zone))

    cell = Cell("--start", 0, 0, options.start) if options.start else cells.get(layout.START)
    if cell:
        reading.put(snapshot, "snapshot", "start_time", cell, read_instant(reading, cell))


def _setting_cells(reading: Reading, sheet: Sheet) -> dict[Column, Cell]:
    """Each row has a name, and its value in the next cell, unless a header places them otherwise."""
    known = {key: column for column in layout.PLANT.columns for key in column.keys}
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
                reading.refuse(label, "is set for the second time. Remove one row.", "REPEATED_FIELD")
        elif near := difflib.get_close_matches(key[:60], known, n=1, cutoff=0.75):
            reading.refuse(label, f'is not a setting. Did you mean "{known[near[0]].name}"?', "UNKNOWN_FIELD")
        else:
            reading.notice(f"{label.place}: {label.shown} is not a setting, and is not used.")
    return cells
