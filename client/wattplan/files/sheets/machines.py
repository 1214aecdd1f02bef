"""The sheets Machines, Shifts and Downtime."""

from wattplan.files.sheets import schemas
from wattplan.files.tables.amounts import is_empty, read_yes
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import Names
from wattplan.files.tables.table import Table
from wattplan.files.tables.times import read_clock, read_weekdays
from wattplan.files.workbooks.cells import Cell, Row
from wattplan.v1.snapshot_pb2 import Machine, Snapshot, Stage

POWER_FIELDS = {
    schemas.PROCESS_POWER: "process_power_kw",
    schemas.SETUP_POWER: "setup_power_kw",
    schemas.IDLE_POWER: "idle_power_kw",
}


def read_shifts(context: ReadContext, table: Table, snapshot: Snapshot) -> None:
    names, indices = Names(), dict[str, int]()
    for row, cell in table.grouped(schemas.CALENDAR):
        name = names.adopt(context.name(cell, "calendar") or "")
        index = indices.setdefault(name, len(indices))
        if index == len(snapshot.calendars):
            snapshot.calendars.add(id=name)
            context.places[f"snapshot.calendars[{index}]"] = cell
        shifts = snapshot.calendars[index].shifts
        path = f"snapshot.calendars[{index}].shifts[{len(shifts)}]"
        shift = shifts.add(weekdays=read_weekdays(context, table.cell(row, schemas.DAYS)))
        for column, field in (schemas.START, "start"), (schemas.END, "end"):
            clock = table.cell(row, column)
            context.put(shift, path, field, clock, read_clock(context, clock))


def read_machines(context: ReadContext, table: Table, families: Names, snapshot: Snapshot) -> None:
    stages, machines, indices = Names(), Names(), dict[str, int]()
    calendars = Names(calendar.id for calendar in snapshot.calendars)
    matrices = Names(matrix.id for matrix in snapshot.setup_matrices)
    for row, cell in table.grouped(schemas.STAGE):
        name = stages.adopt(context.name(cell, "stage") or "")
        index = indices.setdefault(name, len(indices))
        path = f"snapshot.stages[{index}]"
        if index == len(snapshot.stages):
            snapshot.stages.add(id=name)
            context.places[path] = cell
        stage = snapshot.stages[index]
        _read_stage_values(context, table, row, stage, path)

        path = f"{path}.machines[{len(stage.machines)}]"
        context.places[path] = cell = table.cell(row, schemas.MACHINE)
        machine = stage.machines.add(id=context.define(cell, machines, "machine"))
        _read_energy(context, table, row, machine, path)
        for column, field, known, home in (
            (schemas.CALENDAR, "calendar_id", calendars, "Shifts"),
            (schemas.CHANGEOVER, "setup_matrix_id", matrices, "Changeovers"),
        ):
            cell = table.cell(row, column)
            if known.find(cell.text) or not is_empty(cell):
                context.put(machine, path, field, cell, context.refer(cell, known, column.name.lower(), home))
        if schemas.CHANGEOVER not in table.headings and snapshot.setup_matrices:
            _share_changeovers(context, row, machine, snapshot)
        cell = table.cell(row, schemas.CURRENT_FAMILY)
        if families.find(cell.text) or not is_empty(cell):
            context.put(machine, path, "current_family", cell, families.adopt(context.name(cell) or ""))


def read_downtime(context: ReadContext, table: Table, snapshot: Snapshot) -> None:
    machines = {
        machine.id: (machine, f"snapshot.stages[{index}].machines[{position}]")
        for index, stage in enumerate(snapshot.stages)
        for position, machine in enumerate(stage.machines)
    }
    names = Names(machines)
    for row, cell in table.grouped(schemas.MACHINE):
        name = context.refer(cell, names, "machine", "Machines")
        start, end = (table.instant(row, column, needed=True) for column in (schemas.START, schemas.END))
        if name is not None:
            machine, path = machines[name]
            path = f"{path}.downtime[{len(machine.downtime)}]"
            period = machine.downtime.add()
            context.places[path] = end[0]
            context.put(period, path, "start_time", *start)
            context.put(period, path, "end_time", *end)


def _read_stage_values(context: ReadContext, table: Table, row: Row, stage: Stage, path: str) -> None:
    """Any row of a stage may give them."""
    values: dict[str, tuple[Cell, float | None]] = {"transfer_minutes": table.amount(row, schemas.TRANSFER)}
    for column, field in (schemas.SETUP_NEEDS_JOB, "setup_needs_job"), (schemas.PAUSABLE, "pausable"):
        values[field] = table.cell(row, column), read_yes(context, table.cell(row, column))
    for field, (cell, value) in values.items():
        if value is None:
            continue
        earlier = context.places.get(f"{path}.{field}")
        if earlier is None:
            context.put(stage, path, field, cell, value)
        elif value != getattr(stage, field):
            context.refuse(cell, f"differs from {earlier.shown} in row {earlier.row}. A stage has one value.")


def _read_energy(context: ReadContext, table: Table, row: Row, machine: Machine, path: str) -> None:
    for column, field in POWER_FIELDS.items():
        cell, power = table.amount(row, column)
        context.put(machine, path, field, cell, power)
        has_setups = (
            not is_empty(table.cell(row, schemas.CHANGEOVER)) or schemas.CHANGEOVER not in table.headings
        )
        if power is None and (column is not schemas.SETUP_POWER or has_setups):
            context.notice(f"{cell.place}: a missing {column.name.lower()} counts as 0 kW.", field)
    cell = table.cell(row, schemas.ALWAYS_ON)
    context.put(machine, path, "always_on", cell, read_yes(context, cell))
    for column, field in (schemas.RESTART, "restart_kwh"), (schemas.MIN_OFF, "min_off_minutes"):
        cell, value = table.amount(row, column)
        if value is not None:
            context.places.setdefault(f"{path}.switch_off", cell)
            context.put(machine.switch_off, f"{path}.switch_off", field, cell, value)


def _share_changeovers(context: ReadContext, row: Row, machine: Machine, snapshot: Snapshot) -> None:
    if len(snapshot.setup_matrices) == 1:
        machine.setup_matrix_id = snapshot.setup_matrices[0].id
        context.notice(f"{row.sheet} names no changeover tables, so the only one holds for every machine.")
    else:
        message = f'there are several changeover tables. Add a column "{schemas.CHANGEOVER.name}".'
        context.fault(row.sheet, message, "MISSING_COLUMN")
