"""The sheet Shifts."""

import re
from datetime import timedelta

from wattplan.files.sheets import schemas
from wattplan.files.sheets.downtime import Closure
from wattplan.files.tables.amounts import is_empty, read_yes
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import Names
from wattplan.files.tables.schema import DATE
from wattplan.files.tables.table import Table
from wattplan.files.tables.times import (
    DAY,
    has_date,
    read_local_time,
    read_time_of_day,
    read_weekdays,
    to_instant,
)
from wattplan.files.values.calendar_names import EVERY_DAY
from wattplan.files.workbooks.cells import Cell, Row
from wattplan.v1.snapshot_pb2 import Calendar, Snapshot

_CLOSED = re.compile(
    r"closed|off|free|holiday|no (shift|work|production)|geschlossen|frei|zu|feiertag|fermé|cerrado|chiuso"
    r"|gesloten|[-\u2013\u2014]+",
    re.I,
)


def read_shifts(context: ReadContext, table: Table, snapshot: Snapshot) -> dict[str, list[Closure]]:
    """Adds the calendars, and returns the dates on which each is closed."""
    names, rows = Names(), dict[str, list[Row]]()
    for row, cell in table.grouped(schemas.CALENDAR):
        name = names.adopt(context.name(cell, "calendar") or "")
        if name not in rows:
            context.places[f"snapshot.calendars[{len(rows)}]"] = cell
        rows.setdefault(name, []).append(row)
    return {
        name: _read_calendar(context, table, rows[name], snapshot.calendars.add(id=name), index)
        for index, name in enumerate(rows)
    }


def _read_calendar(
    context: ReadContext, table: Table, rows: list[Row], calendar: Calendar, index: int
) -> list[Closure]:
    closures, weekly, closed_days = [], [], set[int]()
    for row in rows:
        date = table.cell(row, DATE if not is_empty(table.cell(row, DATE)) else schemas.DAYS)
        if has_date(date) or date is table.cell(row, DATE):
            closures += _read_dated_row(context, table, row, date)
        elif _is_closed(table, row):
            closed_days |= _days(context, table, row)
        else:
            weekly.append(row)
    for row in weekly:
        if not (days := _days(context, table, row) - closed_days):
            context.refuse(row.first, "begins a shift that has no day, or only closed ones. Remove the row.")
        path = f"snapshot.calendars[{index}].shifts[{len(calendar.shifts)}]"
        is_daily = days == EVERY_DAY and not re.search("[-,]", table.cell(row, schemas.DAYS).text)
        if is_daily and len(weekly) > 1 and (cell := table.cell(row, schemas.DAYS)).column and not cell.text:
            context.notice(f"{cell.place}: a shift with no days is on every day.", "no days")
        shift = calendar.shifts.add(weekdays=[] if is_daily else sorted(days))
        for column, field in (schemas.SHIFT_START, "start"), (schemas.SHIFT_END, "end"):
            cell = table.cell(row, column)
            context.put(shift, path, field, cell, _clock(context, cell))
        if shift.start == shift.end:
            advice = "For a day without work, write closed."
            context.notice(f"{cell.place}: {shift.start} to {shift.end} is read as 24 hours. {advice}")
    return closures


def _read_dated_row(context: ReadContext, table: Table, row: Row, date: Cell) -> list[Closure]:
    if not _is_closed(table, row):
        context.refuse(
            date,
            "opens the calendar on one date, but shifts repeat every week. Remove the date to open on that "
            "weekday, and close the other weeks in Downtime.",
            "UNSUPPORTED_COLUMN",
        )
    elif day := read_local_time(context, date):
        start, end = (to_instant(context, date, day.later(span)) for span in (timedelta(), DAY))
        return [Closure(date, start, date, end)]
    return []


def _is_closed(table: Table, row: Row) -> bool:
    texts = [
        text for each in (schemas.SHIFT_START, schemas.SHIFT_END) if (text := table.cell(row, each).text)
    ]
    return bool(texts) and all(map(_CLOSED.fullmatch, texts))


def _days(context: ReadContext, table: Table, row: Row) -> frozenset[int]:
    cell = table.cell(row, schemas.DAYS)
    if cell.text or table.headings.keys().isdisjoint(schemas.ON_WEEKDAY):
        return read_weekdays(context, cell) or EVERY_DAY
    marks = (read_yes(context, table.cell(row, column)) for column in schemas.ON_WEEKDAY)
    return frozenset(day for day, is_marked in enumerate(marks, 1) if is_marked)


def _clock(context: ReadContext, cell: Cell) -> str | None:
    clock = read_time_of_day(context, cell)
    if clock is None:
        return None
    minutes, rest = divmod(clock, timedelta(minutes=1))
    if rest:
        context.refuse(cell, "is not a time of day in whole minutes. Write it like 06:00.")
    return "{:02}:{:02}".format(*divmod(minutes, 60))
