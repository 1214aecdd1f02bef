"""The sheet Jobs, and the jobs and operations that the other sheets add to."""

from datetime import datetime

from wattplan.files.sheets import schemas
from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import Names
from wattplan.files.tables.table import Table
from wattplan.files.tables.times import LocalTime, to_instant
from wattplan.files.workbooks.cells import Cell
from wattplan.v1.snapshot_pb2 import Operation, Snapshot


class JobIndex:
    """A snapshot's jobs and operations by name, with the stages and machines that they may use."""

    def __init__(self, context: ReadContext, snapshot: Snapshot, *, has_job_sheet: bool) -> None:
        self.context, self.snapshot, self.has_job_sheet = context, snapshot, has_job_sheet
        self.stage_of = {machine.id: stage.id for stage in snapshot.stages for machine in stage.machines}
        self.stages, self.machines = Names(stage.id for stage in snapshot.stages), Names(self.stage_of)
        self.jobs, self._indices = Names(), dict[str, int]()
        self._operations: dict[tuple[str, str], tuple[Operation, str]] = {}

    def add_job(self, cell: Cell) -> str | None:
        name, index = self.context.define(cell, self.jobs, "job"), len(self.snapshot.jobs)
        self.context.places[f"snapshot.jobs[{index}]"] = cell
        self.snapshot.jobs.add(id=name)
        if name:
            self._indices[name] = index
        return name

    def job(self, cell: Cell) -> str | None:
        """Without a sheet Jobs, the first mention adds it."""
        if self.has_job_sheet or cell.text in self.jobs:
            return self.context.refer(cell, self.jobs, "job", "Jobs")
        return self.add_job(cell)

    def operation(self, job: str, stage: str, cell: Cell) -> tuple[Operation, str]:
        """With its path. The first mention adds it."""
        if (job, stage) not in self._operations:
            operations = self.snapshot.jobs[self._indices[job]].operations
            path = f"snapshot.jobs[{self._indices[job]}].operations[{len(operations)}]"
            self._operations[job, stage] = operations.add(stage_id=stage), path
            self.context.places[path] = cell
        return self._operations[job, stage]


def read_jobs(index: JobIndex, table: Table, families: Names) -> None:
    context, jobs = index.context, index.snapshot.jobs
    due_times = [table.local_time(row, schemas.DUE) for row in table.rows]
    # Exports write a date as its midnight, and a cell's format may show one too.
    are_dates = all(local.is_midnight for _, local in due_times if local)
    for row, (due_cell, due) in zip(table.rows, due_times, strict=True):
        path = f"snapshot.jobs[{len(jobs)}]"
        index.add_job(table.cell(row, schemas.JOB))
        job, cell = jobs[-1], table.cell(row, schemas.FAMILY)
        if families.find(cell.text) or not is_empty(cell):
            context.put(job, path, "family", cell, families.adopt(context.name(cell) or ""))
        elif families.find(job.id) not in (None, job.id):
            job.family = families.adopt(job.id)
        context.put(job, path, "release_time", *table.instant(row, schemas.RELEASE))
        due = due and _due_time(context, due_cell, due, are_dates)
        context.put(
            job, path, "due_time", due_cell, to_instant(context, due_cell, due, table.zone(schemas.DUE))
        )
        context.put(job, path, "weight", *table.amount(row, schemas.WEIGHT))


def _due_time(context: ReadContext, cell: Cell, due: LocalTime, are_dates: bool) -> LocalTime:
    if are_dates or due.is_date_alone:
        return (
            due._replace(is_date_alone=True) if context.end_of_day is None else due.later(context.end_of_day)
        )
    if due.is_midnight and isinstance(cell.value, datetime):
        context.notice(
            f"{cell.place}: {cell.shown} is the start of that day. For its end, format the cell as a date "
            "alone, and give --end-of-day 24:00.",
            "due at midnight",
        )
    return due
