"""The sheets Jobs, Times and Progress."""

from wattplan.files.sheets import schemas
from wattplan.files.tables.amounts import MINUTES, is_empty, read_amount
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.grid import is_summary
from wattplan.files.tables.names import Names
from wattplan.files.tables.table import Table, find_header
from wattplan.files.tables.time_unit import split_heading, stated_unit
from wattplan.files.text import quote
from wattplan.files.workbooks.cells import Cell, Row, Sheet
from wattplan.v1.snapshot_pb2 import Operation, Snapshot

# The columns of Progress that each status uses.
_STATUS_COLUMNS = {
    "done": (schemas.END,),
    "running": (schemas.MACHINE, schemas.REMAINING),
    "committed": (schemas.MACHINE, schemas.START),
}


class JobReader:
    def __init__(self, context: ReadContext, snapshot: Snapshot, *, has_job_sheet: bool) -> None:
        self._context, self._snapshot, self._has_job_sheet = context, snapshot, has_job_sheet
        self._stage_of = {machine.id: stage.id for stage in snapshot.stages for machine in stage.machines}
        self._stages, self._machines = Names(stage.id for stage in snapshot.stages), Names(self._stage_of)
        self._jobs, self._indices = Names(), dict[str, int]()
        self._operations: dict[tuple[str, str], tuple[Operation, str]] = {}
        self._timed: dict[tuple[str, str, str | None], Cell] = {}

    def read_jobs(self, table: Table, families: Names) -> None:
        context = self._context
        for row in table.rows:
            path = f"snapshot.jobs[{len(self._snapshot.jobs)}]"
            self._add_job(table.cell(row, schemas.JOB))
            job, cell = self._snapshot.jobs[-1], table.cell(row, schemas.FAMILY)
            if families.find(cell.text) or not is_empty(cell):
                context.put(job, path, "family", cell, families.adopt(context.name(cell) or ""))
            elif families.find(job.id) not in (None, job.id):
                job.family = families.adopt(job.id)
            context.put(job, path, "release_time", *table.instant(row, schemas.RELEASE))
            context.put(job, path, "due_time", *table.instant(row, schemas.DUE))
            context.put(job, path, "weight", *table.amount(row, schemas.WEIGHT))

    def read_times(self, sheet: Sheet) -> None:
        if find_header(sheet, schemas.TIME_LIST)[1]:
            self._read_list(Table(self._context, sheet, schemas.TIME_LIST))
        else:
            self._read_grid(sheet, Table(self._context, sheet, schemas.TIMES, is_grid=True))

    def read_progress(self, table: Table) -> None:
        context = self._context
        for row in table.rows:
            job = context.refer(table.cell(row, schemas.JOB), self._jobs, "job", "Jobs")
            stage = context.refer(table.cell(row, schemas.STAGE), self._stages, "stage", "Machines")
            cell = table.cell(row, schemas.STATUS)
            status = cell.text.casefold()
            if status not in _STATUS_COLUMNS:
                context.refuse(cell, "is not a status. Write done, running or committed.")
            elif job and stage:
                operation, path = self._operation(job, stage, cell)
                if operation.WhichOneof("progress"):
                    context.refuse(cell, "is a second status of this operation. Remove one row.")
                context.places[f"{path}.{status}"] = cell
                self._read_status(table, row, status, operation, f"{path}.{status}")

    def _read_status(self, table: Table, row: Row, status: str, operation: Operation, path: str) -> None:
        context, state = self._context, getattr(operation, status)
        state.SetInParent()
        for column in schemas.PROGRESS.optional:
            cell = table.cell(row, column)
            if column not in _STATUS_COLUMNS[status]:
                if not is_empty(cell):
                    message = f"{cell.place}: {column.name} is not used for an operation that is {status}."
                    context.notice(message, column.name + status)
            elif column is schemas.MACHINE:
                machine = context.refer(cell, self._machines, "machine", "Machines")
                context.put(state, path, "machine_id", cell, machine)
            elif column is schemas.REMAINING:
                if is_empty(cell):
                    context.refuse(cell, "stands where the remaining time belongs. Fill it in.")
                context.put(state, path, "remaining_minutes", *table.amount(row, column))
            else:
                context.put(state, path, f"{column.name.lower()}_time", *table.instant(row, column))

    def _read_grid(self, sheet: Sheet, table: Table) -> None:
        if table.is_broken:
            return
        context = self._context
        unit = stated_unit(context, sheet, table.titles, table.headings[schemas.JOB])
        stations = Names([*self._stage_of, *(stage.id for stage in self._snapshot.stages)])
        columns = []
        for heading in table.others:
            if not stations.find(heading.text) and is_summary(context, heading):
                continue
            name, own_unit = (heading, "") if stations.find(heading.text) else split_heading(heading)
            station = self._machines.find(name.text) if name.text not in self._stages else name.text
            station = station or context.refer(name, stations, "machine or stage", "Machines")
            columns.append((heading.column, station, own_unit or unit))
        # The order of the columns must not show in the snapshot.
        flow = [
            name for stage in self._snapshot.stages for name in (stage.id, *(m.id for m in stage.machines))
        ]
        columns.sort(key=lambda column: flow.index(column[1]) if column[1] else 0)
        for row in table.rows:
            label = table.cell(row, schemas.JOB)
            if label.text not in self._jobs and is_summary(context, label):
                continue
            job = self._job(label)
            for column, station, column_unit in columns:
                cell = row.at(column)
                minutes = read_amount(context, cell, MINUTES, column_unit)
                if job and station and minutes:
                    machine = station if station in self._stage_of else None
                    self._add_time(job, self._stage_of.get(station, station), machine, cell, minutes)

    def _read_list(self, table: Table) -> None:
        context = self._context
        if context.options.time_unit:
            context.notice("--time-unit is for grids. A list of times has its unit in the heading.")
        for row, job_cell in table.grouped(schemas.JOB):
            job = self._job(job_cell)
            machine_cell, stage_cell = table.cell(row, schemas.MACHINE), table.cell(row, schemas.STAGE)
            machine = context.refer(machine_cell, self._machines, "machine", "Machines", needed=False)
            stage = context.refer(stage_cell, self._stages, "stage", "Machines", needed=not machine_cell.text)
            if machine and stage and stage != self._stage_of[machine]:
                context.refuse(machine_cell, f"is not in stage {quote(stage)}. Correct one of the two.")
            stage = self._stage_of[machine] if machine else stage
            (cell, minutes), power = table.amount(row, schemas.DURATION), table.amount(row, schemas.POWER)
            if is_empty(cell):
                context.refuse(cell, "stands where the duration belongs. Fill it in, or remove the row.")
            if job and stage and minutes:
                target, path = self._add_time(job, stage, machine, cell, minutes)
                context.put(target, path, "power_kw", *power)

    def _add_time(
        self, job: str, stage: str, machine: str | None, cell: Cell, minutes: float
    ) -> tuple[object, str]:
        """The operation or machine option that got the time, and its path."""
        earlier = self._timed.setdefault((job, stage, machine), cell)
        if earlier is not cell:
            message = f"is a second time for job {quote(job)} here, after row {earlier.row}. Remove one."
            self._context.refuse(cell, message, "DUPLICATE_ID")
        operation, path = self._operation(job, stage, cell)
        target: object = operation
        # A list of machines would bar the others, which the stage's own time is for.
        if operation.machines if machine is None else (job, stage, None) in self._timed:
            message = f"clashes: job {quote(job)} has times for stage {quote(stage)} and for its machines."
            self._context.refuse(cell, f"{message} Keep one kind.", "CONFLICTING_FIELDS")
        if machine is not None:
            path = f"{path}.machines[{len(operation.machines)}]"
            target = operation.machines.add(machine_id=machine)
            self._context.places[path] = cell
        self._context.put(target, path, "duration_minutes", cell, minutes)
        return target, path

    def _operation(self, job: str, stage: str, cell: Cell) -> tuple[Operation, str]:
        if (job, stage) not in self._operations:
            operations = self._snapshot.jobs[self._indices[job]].operations
            path = f"snapshot.jobs[{self._indices[job]}].operations[{len(operations)}]"
            self._operations[job, stage] = operations.add(stage_id=stage), path
            self._context.places[path] = cell
        return self._operations[job, stage]

    def _job(self, cell: Cell) -> str | None:
        if self._has_job_sheet or cell.text in self._jobs:
            return self._context.refer(cell, self._jobs, "job", "Jobs")
        return self._add_job(cell)

    def _add_job(self, cell: Cell) -> str | None:
        name, index = self._context.define(cell, self._jobs, "job"), len(self._snapshot.jobs)
        self._context.places[f"snapshot.jobs[{index}]"] = cell
        self._snapshot.jobs.add(id=name)
        if name:
            self._indices[name] = index
        return name
