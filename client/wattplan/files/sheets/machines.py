"""The sheets Machines, Shifts and Downtime."""

from wattplan.files.sheets import layout
from wattplan.files.sheets.amounts import is_empty, read_yes
from wattplan.files.sheets.cells import Cell, Row
from wattplan.files.sheets.moments import read_clock, read_weekdays
from wattplan.files.sheets.names import Names
from wattplan.files.sheets.reading import Reading
from wattplan.files.sheets.table import Table
from wattplan.v1.snapshot_pb2 import Machine, Snapshot, Stage

POWER_FIELDS = {
    layout.PROCESS_POWER: "process_power_kw",
    layout.SETUP_POWER: "setup_power_kw",
    layout.IDLE_POWER: "idle_power_kw",
}


def read_shifts(reading: Reading, table: Table, snapshot: Snapshot) -> None:
    names, indices = Names(), dict[str, int]()
    for row, cell in table.grouped(layout.CALENDAR):
        name = names.adopt(reading.name(cell, "calendar") or "")
        index = indices.setdefault(name, len(indices))
        if index == len(snapshot.calendars):
            snapshot.calendars.add(id=name)
            reading.places[f"snapshot.calendars[{index}]"] = cell
        shifts = snapshot.calendars[index].shifts
        path = f"snapshot.calendars[{index}].shifts[{len(shifts)}]"
        shift = shifts.add(weekdays=read_weekdays(reading, table.cell(row, layout.DAYS)))
        for column, field in (layout.START, "start"), (layout.END, "end"):
            clock = table.cell(row, column)
            reading.put(shift, path, field, clock, read_clock(reading, clock))


def read_machines(reading: Reading, table: Table, families: Names, snapshot: Snapshot) -> None:
    stages, machines, indices = Names(), Names(), dict[str, int]()
    calendars = Names(calendar.id for calendar in snapshot.calendars)
    matrices = Names(matrix.id for matrix in snapshot.setup_matrices)
    for row, cell in table.grouped(layout.STAGE):
        name = stages.adopt(reading.name(cell, "stage") or "")
        index = indices.setdefault(name, len(indices))
        path = f"snapshot.stages[{index}]"
        if index == len(snapshot.stages):
            snapshot.stages.add(id=name)
            reading.places[path] = cell
        stage = snapshot.stages[index]
        _read_stage_values(reading, table, row, stage, path)

        path = f"{path}.machines[{len(stage.machines)}]"
        reading.places[path] = cell = table.cell(row, layout.MACHINE)
        machine = stage.machines.add(id=reading.define(cell, machines, "machine"))
        _read_energy(reading, table, row, machine, path)
        for column, field, known, home in (
            (layout.CALENDAR, "calendar_id", calendars, "Shifts"),
            (layout.CHANGEOVER, "setup_matrix_id", matrices, "Changeovers"),
        ):
            cell = table.cell(row, column)
            if known.find(cell.text) or not is_empty(cell):
                reading.put(machine, path, field, cell, reading.refer(cell, known, column.name.lower(), home))
        if layout.CHANGEOVER not in table.headings and snapshot.setup_matrices:
            _share_changeovers(reading, row, machine, snapshot)
        cell = table.cell(row, layout.CURRENT_FAMILY)
        if families.find(cell.text) or not is_empty(cell):
            reading.put(machine, path, "current_family", cell, families.adopt(reading.name(cell) or ""))


def read_downtime(reading: Reading, table: Table, snapshot: Snapshot) -> None:
    machines = {
        machine.id: (machine, f"snapshot.stages[{index}].machines[{position}]")
        for index, stage in enumerate(snapshot.stages)
        for position, machine in enumerate(stage.machines)
    }
    names = Names(machines)
    for row, cell in table.grouped(layout.MACHINE):
        name = reading.refer(cell, names, "machine", "Machines")
        start, end = (table.instant(row, column, needed=True) for column in (layout.START, layout.END))
        if name is not None:
            machine, path = machines[name]
            path = f"{path}.downtime[{len(machine.downtime)}]"
            period = machine.downtime.add()
            reading.places[path] = end[0]
            reading.put(period, path, "start_time", *start)
            reading.put(period, path, "end_time", *end)


def _read_stage_values(reading: Reading, table: Table, row: Row, stage: Stage, path: str) -> None:
    """Any row of a stage may give them."""
    values: dict[str, tuple[Cell, float | None]] = {"transfer_minutes": table.amount(row, layout.TRANSFER)}
    for column, field in (layout.SETUP_NEEDS_JOB, "setup_needs_job"), (layout.PAUSABLE, "pausable"):
        values[field] = table.cell(row, column), read_yes(reading, table.cell(row, column))
    for field, (cell, value) in values.items():
        if value is None:
            continue
        earlier = reading.places.get(f"{path}.{field}")
        if earlier is None:
            reading.put(stage, path, field, cell, value)
        elif value != getattr(stage, field):
            reading.refuse(cell, f"differs from {earlier.shown} in row {earlier.row}. A stage has one value.")


def _read_energy(reading: Reading, table: Table, row: Row, machine: Machine, path: str) -> None:
    for column, field in POWER_FIELDS.items():
        cell, power = table.amount(row, column)
        reading.put(machine, path, field, cell, power)
        has_setups = (
            not is_empty(table.cell(row, layout.CHANGEOVER)) or layout.CHANGEOVER not in table.headings
        )
        if power is None and (column is not layout.SETUP_POWER or has_setups):
            reading.notice(f"{cell.place}: a missing {column.name.lower()} counts as 0 kW.", field)
    cell = table.cell(row, layout.ALWAYS_ON)
    reading.put(machine, path, "always_on", cell, read_yes(reading, cell))
    for column, field in (layout.RESTART, "restart_kwh"), (layout.MIN_OFF, "min_off_minutes"):
        cell, value = table.amount(row, column)
        if value is not None:
            reading.places.setdefault(f"{path}.switch_off", cell)
            reading.put(machine.switch_off, f"{path}.switch_off", field, cell, value)


def _share_changeovers(reading: Reading, row: Row, machine: Machine, snapshot: Snapshot) -> None:
    if len(snapshot.setup_matrices) == 1:
        machine.setup_matrix_id = snapshot.setup_matrices[0].id
        reading.notice(f"{row.sheet} names no changeover tables, so the only one holds for every machine.")
    else:
        message = f'there are several changeover tables. Add a column "{layout.CHANGEOVER.name}".'
        reading.fault(row.sheet, message, "MISSING_COLUMN")
