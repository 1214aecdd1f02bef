"""The sheet Progress."""

import re

from wattplan.files.sheets import schemas
from wattplan.files.sheets.work.jobs import JobIndex, PlacedOperation
from wattplan.files.sheets.work.routes import step_number
from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.names import heading_key
from wattplan.files.tables.table import Table
from wattplan.files.text import quote
from wattplan.files.workbooks.cells import Row

OPEN = "open"

_STATUS_WORDS = {
    "done": "done|finished|completed?|ended|closed|fertig(gemeldet)?|erledigt|beendet|abgeschlossen",
    "running": "running|started|in(progress|process|work)|wip|läuft|laufend|inarbeit|begonnen|encours",
    "committed": "committed|dispatched|frozen",
    "pinned": "pin(ned)?|fixed|firm|locked|fixiert",
    OPEN: "open|planned|notstarted|todo|pending|waiting|offen|geplant",
}
# The columns that each status uses.
_STATUS_COLUMNS = {
    "done": (schemas.END,),
    "running": (schemas.MACHINE, schemas.MODE, schemas.REMAINING),
    "committed": (schemas.MACHINE, schemas.MODE, schemas.START),
    "pinned": (schemas.MACHINE, schemas.MODE, schemas.START),
}
_DETAILS = (schemas.MACHINE, schemas.MODE, schemas.START, schemas.END, schemas.REMAINING)


def parse_status(text: str) -> str | None:
    """OPEN, or the name of an operation's field. None for a word that is not known."""
    key = heading_key(text)
    return next((name for name, words in _STATUS_WORDS.items() if re.fullmatch(words, key)), None)


def read_progress(index: JobIndex, table: Table) -> None:
    context = index.context
    for row in table.rows:
        if index.left_out.find(table.cell(row, schemas.JOB).text):
            continue
        job = context.refer(table.cell(row, schemas.JOB), index.jobs, "job", index.job_sheet or "Jobs")
        stage, cell = _stage(index, table, row), table.cell(row, schemas.STATUS)
        status = parse_status(cell.text)
        if status is None:
            context.refuse(cell, "is not a status. Write done, running, committed, pinned or open.")
        elif job and status != OPEN and (found := _operation(index, table, row, job, stage)):
            operation, path, _ = found
            if operation.WhichOneof("progress"):
                context.refuse(cell, "is a second status of this operation. Remove one row.")
            context.places[f"{path}.{status}"] = cell
            getattr(operation, status).SetInParent()
            _read_details(index, table, row, status, getattr(operation, status), f"{path}.{status}")


def _stage(index: JobIndex, table: Table, row: Row) -> str | None:
    """The one that the row names, or else that of its machine."""
    cell, machine = table.cell(row, schemas.STAGE), table.cell(row, schemas.MACHINE)
    if cell.text or not (machine.text or table.cell(row, schemas.STEP_NUMBER).text):
        return index.context.refer(cell, index.stages, "stage", index.machine_sheet)
    name = index.context.refer(machine, index.machines, "machine", index.machine_sheet, needed=False)
    return index.stage_of.get(name or "")


def _operation(
    index: JobIndex, table: Table, row: Row, job: str, stage: str | None
) -> PlacedOperation | None:
    context, step = index.context, table.cell(row, schemas.STEP_NUMBER)
    route = index.operations[job]
    found = [each for each in route if stage in (None, each.operation.stage_id)]
    has_steps = any(each.step for each in route)
    if step.text and (has_steps or not stage):
        found = [each for each in found if each.step and each.step == step_number(step)]
        if not found:
            where = f" at stage {quote(stage)}" if stage else ""
            steps = ", ".join(f"{each.step} ({each.operation.stage_id})" for each in route if each.step)
            advice = f"Its steps are {steps}." if steps else "Name the Stage."
            context.refuse(step, f"is not a step of job {quote(job)}{where}. {advice}", "UNKNOWN_NAME")
    elif not stage:
        return None
    elif len(found) > 1:
        problem = f"is at stage {quote(stage)} more than once. Say which time, in a column Step."
        context.refuse(table.cell(row, schemas.JOB), problem, "MISSING_VALUE")
    elif not found and any(each.operation.step for each in route):
        context.refuse(table.cell(row, schemas.JOB), f"has no step at stage {quote(stage)}. Correct the row.")
    elif not found:
        return index.add_operation(job, stage, table.cell(row, schemas.STATUS))
    return found[0] if len(found) == 1 else None


def _read_details(index: JobIndex, table: Table, row: Row, status: str, state: object, path: str) -> None:
    context = index.context
    for column in _DETAILS:
        cell = table.cell(row, column)
        if column not in _STATUS_COLUMNS[status]:
            if not is_empty(cell) and (column is not schemas.MACHINE or schemas.STAGE in table.headings):
                message = f"{cell.place}: {column.name} is not used for an operation that is {status}."
                context.notice(message, column.name + status)
        elif column is schemas.MACHINE:
            machine = context.refer(cell, index.machines, "machine", index.machine_sheet)
            context.put(state, path, "machine_id", cell, machine)
        elif column is schemas.MODE:
            context.put(state, path, "mode", cell, None if is_empty(cell) else context.name(cell))
        elif column is schemas.REMAINING:
            if is_empty(cell):
                context.refuse(cell, "stands where the remaining time belongs. Fill it in.")
            context.put(state, path, "remaining_minutes", *table.amount(row, column))
        else:
            given = table.instant(row, column, needed=status == "pinned")
            context.put(state, path, f"{column.name.lower()}_time", *given)
