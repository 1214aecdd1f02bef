"""The sheet Times, as a grid of jobs by machines or as a list."""

import re
from collections import defaultdict
from typing import NamedTuple

from wattplan.files.sheets import schemas
from wattplan.files.sheets.jobs import JobIndex
from wattplan.files.tables.amounts import is_empty
from wattplan.files.tables.captions import name_and_unit
from wattplan.files.tables.header import Heading, find_header
from wattplan.files.tables.names import Names, name_key
from wattplan.files.tables.records import is_total_column
from wattplan.files.tables.table import Table
from wattplan.files.text import quote
from wattplan.files.workbooks.cells import Cell, Row, Sheet


class _Step(NamedTuple):
    cell: Cell
    stage: str


class DurationReader:
    def __init__(self, index: JobIndex) -> None:
        self._index, self._context = index, index.context
        stages = index.snapshot.stages
        self._flow = [name for stage in stages for name in (stage.id, *(each.id for each in stage.machines))]
        self._stations = Names(self._flow)
        self._timed: dict[tuple[str, str, str | None], Cell] = {}

    def read(self, sheet: Sheet) -> None:
        context, is_job = self._context, self._index.jobs.find
        header = find_header(sheet, schemas.TIME_LIST)
        # Any other heading may be a machine's name.
        named = {
            each for each, heading in header.columns.items() if not self._stations.find(heading.cell.text)
        }
        has_stations = schemas.JOB in named and named & {schemas.STAGE, schemas.MACHINE}
        if has_stations or (
            header.is_whole and header.columns[schemas.DURATION].key in schemas.DURATION.keys
        ):
            self._read_list(Table(context, sheet, schemas.TIME_LIST, is_record=is_job))
        else:
            self._read_grid(
                Table(context, sheet, schemas.TIMES, is_name=self._stations.find, is_record=is_job)
            )

    def _read_grid(self, table: Table) -> None:
        index, columns = self._index, []
        for heading in table.others:
            name, unit = name_and_unit(self._context, heading, self._stations.find)
            if self._stations.find(name.text) or not is_total_column(
                self._context, name, self._stations.find
            ):
                columns.append((heading.column, self._station(heading, name), unit))
        # The order of the columns must not show in the snapshot.
        columns.sort(key=lambda column: self._flow.index(column[1]) if column[1] else 0)
        for row in table.rows:
            job = index.job(table.cell(row, schemas.JOB))
            for column, station, unit in columns:
                cell, minutes = table.grid_time(row, column, unit)
                if job and station and minutes:
                    machine = station if station in index.stage_of else None
                    self._add_time(job, index.stage_of.get(station, station), machine, cell, minutes)

    def _station(self, heading: Heading, name: Cell) -> str | None:
        """The machine or stage of a column. "Press" above "1" may be "Press 1"."""
        index, group = self._index, heading.group.text if heading.group else ""
        station = index.machines.find(name.text) if name.text not in index.stages else name.text
        if not station and group and not self._stations.find(name.text):
            station = next(
                filter(None, (index.machines.find(group + s + name.text) for s in (" ", "-", ""))), None
            )
        return station or self._context.refer(name, self._stations, "machine or stage", "Machines")

    def _read_list(self, table: Table) -> None:
        context = self._context
        if context.options.time_unit:
            context.notice("--time-unit is for grids. A list of times has its unit in the heading.")
        steps: dict[str, list[_Step]] = defaultdict(list)
        for row, job_cell in table.grouped(schemas.JOB):
            job = self._index.job(job_cell)
            stage, machine = self._stage_and_machine(table, row)
            (cell, minutes), power = table.amount(row, schemas.DURATION), table.amount(row, schemas.POWER)
            if is_empty(cell):
                context.refuse(cell, "stands where the duration belongs. Fill it in, or remove the row.")
            if not (job and stage and minutes):
                continue
            step = table.cell(row, schemas.STEP)
            if step.text and not self._fits_the_flow(job, _Step(step, stage), steps[job]):
                continue
            if not step.text and self._index.operation(job, stage, cell)[0].machines:
                message = f"{cell.place}: a job's rows for machines of one stage are alternatives, not steps."
                context.notice(message, "alternatives")
            target, path = self._add_time(job, stage, machine, cell, minutes)
            context.put(target, path, "power_kw", *power)

    def _stage_and_machine(self, table: Table, row: Row) -> tuple[str | None, str | None]:
        context, index = self._context, self._index
        machine_cell, stage_cell = table.cell(row, schemas.MACHINE), table.cell(row, schemas.STAGE)
        stage = None if index.machines.find(machine_cell.text) else index.stages.find(machine_cell.text)
        if stage and (not stage_cell.text or index.stages.find(stage_cell.text) == stage):
            return stage, None
        machine = context.refer(machine_cell, index.machines, "machine", "Machines", needed=False)
        if machine and stage_cell.column and table.headings[schemas.STAGE].key not in schemas.STAGE.keys:
            return index.stage_of[machine], machine  # A department need not be a stage.
        stage = context.refer(stage_cell, index.stages, "stage", "Machines", needed=not machine_cell.text)
        if machine and stage and stage != index.stage_of[machine]:
            context.refuse(machine_cell, f"is not in stage {quote(stage)}. Correct one of the two.")
        return (index.stage_of[machine] if machine else stage), machine

    def _fits_the_flow(self, job: str, step: _Step, earlier: list[_Step]) -> bool:
        """A job passes each stage once, in the plant's order. Adds the step to the earlier ones if so."""
        for other in earlier:
            own_number, other_number = (_step_number(each.cell) for each in (step, other))
            is_same = name_key(step.cell.text) == name_key(other.cell.text)
            if step.stage == other.stage:
                if is_same:
                    return True
                problem = (
                    f"is a second step of job {quote(job)} at stage {quote(step.stage)}, after "
                    f"{other.cell.shown}, but a job passes each stage once. Give the step a stage of its "
                    "own in Machines. If the rows are alternatives, give them one step."
                )
            elif own_number is None or other_number is None:
                continue
            elif is_same:
                problem = (
                    f"is also the step at stage {quote(other.stage)}. Alternatives must be in one stage."
                )
            elif (own_number < other_number) != (
                self._flow.index(step.stage) < self._flow.index(other.stage)
            ):
                first, second = sorted((step.stage, other.stage), key=self._flow.index)
                problem = (
                    f"takes job {quote(job)} to {quote(second)} before {quote(first)}, but all jobs pass the "
                    "stages in their order in Machines. Reorder those rows, or renumber the steps."
                )
            else:
                continue
            self._context.refuse(step.cell, problem, "UNSUPPORTED_ROUTE")
            return False
        earlier.append(step)
        return True

    def _add_time(
        self, job: str, stage: str, machine: str | None, cell: Cell, minutes: float
    ) -> tuple[object, str]:
        """The operation or machine option that got the time, and its path."""
        context = self._context
        earlier = self._timed.setdefault((job, stage, machine), cell)
        if earlier is not cell:
            message = f"is a second time for job {quote(job)} here, after row {earlier.row}. Remove one."
            context.refuse(cell, message, "DUPLICATE_ID")
        operation, path = self._index.operation(job, stage, cell)
        target: object = operation
        # A list of machines would bar the others, which the stage's own time is for.
        if operation.machines if machine is None else (job, stage, None) in self._timed:
            message = f"clashes: job {quote(job)} has times for stage {quote(stage)} and for its machines."
            context.refuse(cell, f"{message} Keep one kind.", "CONFLICTING_FIELDS")
        if machine is not None:
            path = f"{path}.machines[{len(operation.machines)}]"
            target = operation.machines.add(machine_id=machine)
            context.places[path] = cell
        context.put(target, path, "duration_minutes", cell, minutes)
        return target, path


def _step_number(cell: Cell) -> int | None:
    """Of "0010" or "Op 10"."""
    match = re.fullmatch(r"\D{0,5}?(\d{1,9})(?:[.,]0+)?", cell.text)
    return int(match[1]) if match else None
