"""The sheet Progress."""

import re

from wattplan.files.sheets import schemas
from wattplan.files.sheets.jobs import JobIndex
from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.names import heading_key
from wattplan.files.tables.table import Table
from wattplan.files.workbooks.cells import Row

_OPEN = "open"
_STATUS_WORDS = {
    "done": "done|finished|completed?|ended|closed|fertig(gemeldet)?|erledigt|beendet|abgeschlossen",
    "running": "running|started|in(progress|process|work)|wip|läuft|laufend|inarbeit|begonnen|encours",
    "committed": "committed|dispatched|fixed|firm|frozen|fixiert",
    _OPEN: "open|notstarted|todo|pending|waiting|offen",
}
# The columns that each status uses.
_STATUS_COLUMNS = {
    "done": (schemas.END,),
    "running": (schemas.MACHINE, schemas.REMAINING),
    "committed": (schemas.MACHINE, schemas.START),
}


def read_progress(index: JobIndex, table: Table) -> None:
    context = index.context
    for row in table.rows:
        job = context.refer(table.cell(row, schemas.JOB), index.jobs, "job", "Jobs")
        stage = context.refer(table.cell(row, schemas.STAGE), index.stages, "stage", "Machines")
        cell = table.cell(row, schemas.STATUS)
        key = heading_key(cell.text)
        status = next((name for name, words in _STATUS_WORDS.items() if re.fullmatch(words, key)), None)
        if status is None:
            context.refuse(cell, "is not a status. Write done, running, committed or open.")
        elif job and stage and status != _OPEN:
            operation, path = index.operation(job, stage, cell)
            if operation.WhichOneof("progress"):
                context.refuse(cell, "is a second status of this operation. Remove one row.")
            context.places[f"{path}.{status}"] = cell
            getattr(operation, status).SetInParent()
            _read_details(index, table, row, status, getattr(operation, status), f"{path}.{status}")


def _read_details(index: JobIndex, table: Table, row: Row, status: str, state: object, path: str) -> None:
    context = index.context
    for column in schemas.PROGRESS.optional:
        cell = table.cell(row, column)
        if column not in _STATUS_COLUMNS[status]:
            if not is_empty(cell):
                message = f"{cell.place}: {column.name} is not used for an operation that is {status}."
                context.notice(message, column.name + status)
        elif column is schemas.MACHINE:
            context.put(
                state, path, "machine_id", cell, context.refer(cell, index.machines, "machine", "Machines")
            )
        elif column is schemas.REMAINING:
            if is_empty(cell):
                context.refuse(cell, "stands where the remaining time belongs. Fill it in.")
            context.put(state, path, "remaining_minutes", *table.amount(row, column))
        else:
            context.put(state, path, f"{column.name.lower()}_time", *table.instant(row, column))
