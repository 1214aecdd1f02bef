"""A plan as a dispatch list, machine by machine and in local time, written and read back."""

import os
from collections.abc import Sequence
from datetime import UTC
from pathlib import Path
from typing import NamedTuple

from wattplan.errors import InputError
from wattplan.files.safe_write import safe_write
from wattplan.files.sheets import schemas
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.header import find_header
from wattplan.files.tables.names import Names
from wattplan.files.tables.table import Table
from wattplan.files.tables.times import read_zone, to_cell_value
from wattplan.files.workbooks.cells import Cell
from wattplan.files.workbooks.writer import Scalar, format_csv, format_xlsx
from wattplan.v1.plan_pb2 import PlannedOperation
from wattplan.v1.snapshot_pb2 import Snapshot

ENDINGS = (".xlsx", ".csv")

# The server works out the others again, so that moving an operation takes one edit.
_WRITTEN_TIMES = {
    schemas.PLANNED_SETUP: "setup_start_time",
    schemas.START: "start_time",
    schemas.PLANNED_END: "end_time",
}
_READ_TIMES = {
    schemas.START: "start_time",
    schemas.END: "end_time",
    schemas.SETUP_START: "setup_start_time",
    schemas.SETUP_END: "setup_end_time",
}
_HELP = [
    ["Help"],
    ["To move an operation, change its Machine or its Start. The order of the rows plays no part."],
    ["Planned setup start and Planned end are for context. They are worked out again for an edited list."],
    ["Check the edited list with: wattplan evaluate PLANT-FILE THIS-FILE"],
    ["Replan from it with: wattplan solve PLANT-FILE --previous-plan THIS-FILE"],
]


class DatedPlan(NamedTuple):
    operations: list[PlannedOperation]
    start_seconds: int | None  # When the plan begins, as far as its file tells.


def write_plan(path: str | os.PathLike[str], operations: Sequence[PlannedOperation], time_zone: str) -> None:
    """Writes a dispatch list as .xlsx or .csv, by the path's ending. `time_zone` is the snapshot's."""
    ending = Path(path).suffix.lower()
    if ending not in ENDINGS:
        raise InputError(f"{os.fspath(path)} does not name a dispatch list. End it in .xlsx or .csv.")
    header: list[Scalar] = [schemas.MACHINE.name, schemas.JOB.name, schemas.STAGE.name]
    header += [f"{column.name} ({time_zone or 'UTC'})" for column in _WRITTEN_TIMES]
    rows = [header]
    for operation in operations:
        times = [
            to_cell_value(getattr(operation, field).ToDatetime(UTC), time_zone)
            if operation.HasField(field)  # type: ignore[arg-type]
            else None
            for field in _WRITTEN_TIMES.values()
        ]
        rows.append([operation.machine_id, operation.job_id, operation.stage_id, *times])
    is_csv = ending == ".csv"
    safe_write(
        path, format_csv(rows) if is_csv else format_xlsx({schemas.DISPATCH.name: rows, "Help": _HELP})
    )


def read_dispatch_list(snapshot: Snapshot, as_previous: bool, context: ReadContext) -> DatedPlan:
    """`snapshot` lends its zone and the spelling of its ids."""
    book, path = context.book, "options.previous_plan" if as_previous else "operations"
    context.places.terms = schemas.API_TERMS
    sheets = [sheet for sheet in book.sheets if find_header(sheet, schemas.DISPATCH).is_whole]
    if not sheets and len(book.sheets) > 2:
        raise InputError(f"{book.name} has no dispatch list. Give a file as --plan-out writes it.")
    if snapshot.HasField("start_time"):
        context.plan_day = snapshot.start_time.ToDatetime().date()
    known = {
        schemas.MACHINE: Names(machine.id for stage in snapshot.stages for machine in stage.machines),
        schemas.JOB: Names(job.id for job in snapshot.jobs),
        schemas.STAGE: Names(stage.id for stage in snapshot.stages),
    }

    def is_id(text: str) -> bool:
        return any(names.find(text) for names in known.values())

    # A planner may give each machine a sheet of its own.
    tables = [Table(context, sheet, schemas.DISPATCH, is_record=is_id) for sheet in sheets or book.sheets[:1]]
    operations: list[PlannedOperation] = []
    setup_starts = []
    for table in tables:
        _settle_zone(context, table, snapshot)
        for row, machine in table.grouped(schemas.MACHINE):
            operation, place = PlannedOperation(), f"{path}[{len(operations)}]"
            operations.append(operation)
            context.places[place] = table.cell(row, schemas.JOB)
            for column, names in known.items():
                cell, kind = (
                    machine if column is schemas.MACHINE else table.cell(row, column),
                    column.name.lower(),
                )
                context.put(operation, place, f"{kind}_id", cell, _id(context, cell, names, kind))
            for column, field in _READ_TIMES.items():
                context.put(
                    operation, place, field, *table.instant(row, column, needed=column is schemas.START)
                )
            if as_previous and not operation.HasField("end_time"):
                context.put(operation, place, "end_time", *table.instant(row, schemas.PLANNED_END))
            if not as_previous and not snapshot.HasField("start_time"):
                setup_starts.append(table.instant(row, schemas.PLANNED_SETUP)[1])
    return DatedPlan(
        operations, first_start(operations, *(int(each.timestamp()) for each in setup_starts if each))
    )


def first_start(operations: Sequence[PlannedOperation], *more_seconds: int) -> int | None:
    """Of any operation or setup."""
    starts = [each.start_time.seconds for each in operations if each.HasField("start_time")]
    starts += [each.setup_start_time.seconds for each in operations if each.HasField("setup_start_time")]
    return min((*starts, *more_seconds), default=None)


def _settle_zone(context: ReadContext, table: Table, snapshot: Snapshot) -> None:
    name = snapshot.time_zone or context.options.time_zone
    if zone := table.zone(schemas.START):
        context.zone = zone
    elif name:
        context.zone = read_zone(context, Cell("time zone", 0, 0), name) or UTC
    elif table.rows:
        context.notice(f"{table.rows[0].sheet} names no time zone, so it is read in UTC. See --time-zone.")


def _id(context: ReadContext, cell: Cell, known: Names, kind: str) -> str | None:
    """An unknown id stays: it is a violation to evaluate, and no longer applies in a previous plan."""
    if isinstance(cell.value, str) and (found := known.find(cell.value)):
        return found
    text = context.name(cell, kind)
    return text and (known.find(text) or text)
