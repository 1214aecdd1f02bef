"""The sheet Plant, and the flags that stand in for its settings."""

import difflib
from datetime import timedelta, timezone

from wattplan.files.sheets import schemas
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import heading_key
from wattplan.files.tables.schema import Column
from wattplan.files.tables.times import DAY, read_local_time, read_time_of_day, read_zone, to_instant
from wattplan.files.values.dates import parse_stamp
from wattplan.files.workbooks.cells import Cell, Row, Sheet
from wattplan.v1.snapshot_pb2 import Snapshot

_START_CLOCK = Column("Time of day")


def read_settings(context: ReadContext, sheet: Sheet | None, snapshot: Snapshot) -> None:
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

    cell = (
        Cell("--end-of-day", 0, 0, options.end_of_day)
        if options.end_of_day
        else cells.get(schemas.END_OF_DAY)
    )
    if cell:
        context.end_of_day = read_time_of_day(context, cell) or DAY  # A spreadsheet shows 24:00 as 00:00.

    cell = Cell("--start", 0, 0, options.start) if options.start else cells.get(schemas.START)
    if cell:
        start = read_local_time(context, cell, None if options.start else cells.get(_START_CLOCK))
        context.put(snapshot, "snapshot", "start_time", cell, to_instant(context, cell, start))


def _setting_cells(context: ReadContext, sheet: Sheet) -> dict[Column, Cell]:
    """Each row has a name, and its value in the next cell, unless a header places them otherwise."""
    known = {key: column for column in schemas.PLANT.columns for key in column.keys}
    synonyms = {key: column for column in schemas.PLANT.columns for key in column.synonyms.split()}
    found: dict[Column, list[tuple[Cell, Cell]]] = {}
    header: dict[str, int] = {}
    for row in sheet.rows:
        columns = {heading_key(cell.text): cell.column for cell in row.cells.values()}
        if {"setting", "value"} <= columns.keys():
            header = columns
        label = row.at(header.get("setting", row.first.column))
        key, value = heading_key(label.text), row.at(header["value"]) if header else _after(row, label)
        if not header and key not in known and len(row.cells) == 2 and heading_key(value.text) in known:
            key, label, value = heading_key(value.text), value, label
        if key in known and not value.text and not header and len(row.cells) > 1:
            context.notice(f"{value.place} is empty, so {label.shown} is not set. Its value belongs here.")
        if not value.text or value is label or key == "setting":
            continue
        if column := known.get(key) or synonyms.get(key):
            found.setdefault(column, []).append((label, value))
            if column is schemas.START and _is_clock(clock := _after(row, value)):
                found[column].append((label, clock))
        elif near := difflib.get_close_matches(key[:60], known, n=1, cutoff=0.75):
            context.refuse(label, f'is not a setting. Did you mean "{known[near[0]].name}"?', "UNKNOWN_FIELD")
        else:
            context.notice(f"{label.place}: {label.shown} is not a setting, and is not used.")
    clocks = [each for each in found.get(schemas.START, ()) if _is_clock(each[1])]
    if clocks and len(found[schemas.START]) > 1:
        found[schemas.START].remove(clocks[0])
        found[_START_CLOCK] = clocks[:1]
    for _, *repeats in found.values():
        for label, _ in repeats:
            context.refuse(label, "is set for the second time. Remove one row.", "REPEATED_FIELD")
    return {column: pairs[0][1] for column, pairs in found.items()}


def _after(row: Row, cell: Cell) -> Cell:
    covered = [column for column, merged in row.merged.items() if merged is cell]
    return row.at(max([cell.column, *covered]) + 1)


def _is_clock(cell: Cell) -> bool:
    stamp = parse_stamp(cell.text)
    return stamp is not None and stamp.days is None
