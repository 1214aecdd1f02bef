"""The sheet Tariff."""

from decimal import Decimal

from wattplan.files.numbers import split_unit
from wattplan.files.sheets import layout
from wattplan.files.sheets.amounts import is_empty, read_decimal
from wattplan.files.sheets.cells import Cell
from wattplan.files.sheets.names import bracketed
from wattplan.files.sheets.reading import Reading
from wattplan.files.sheets.table import Table
from wattplan.files.tariffs.units import Unit, parse_unit
from wattplan.v1.snapshot_pb2 import Snapshot, Tariff

RATE_FIELDS = {layout.PRICE: "price_per_kwh", layout.CARBON: "co2_g_per_kwh"}
_PATH = "snapshot.tariff"


def read_tariff_sheet(reading: Reading, table: Table, snapshot: Snapshot) -> None:
    if not table.rows:
        return
    tariff = snapshot.tariff
    reading.places[_PATH] = Cell(table.rows[0].sheet, 0, 0)
    units = {
        each: _unit(reading, table.headings[each], each) for each in RATE_FIELDS if each in table.headings
    }
    tariff.currency = units.get(layout.PRICE, Unit()).currency or ""
    end = None
    for index, row in enumerate(table.rows):
        period, path = tariff.periods.add(), f"{_PATH}.periods[{index}]"
        cell, start = table.instant(row, layout.START, needed=True)
        reading.places[path] = cell
        reading.put(period, path, "start_time", cell, start)
        if start and end and start != end:
            reading.refuse(cell, "is not the end of the row above. Close the gap, or empty that end.")
        end_cell, end = table.instant(row, layout.END)
        for column, unit in units.items():
            cell = table.cell(row, column)
            reading.put(period, path, RATE_FIELDS[column], cell, _rate(reading, cell, unit))
    reading.put(tariff, _PATH, "end_time", end_cell, end)
    if is_empty(end_cell):
        _assume_end(reading, end_cell, tariff)


def _unit(reading: Reading, heading: Cell, column: layout.Column) -> Unit:
    text = bracketed(heading.text)
    unit = parse_unit(f"{column.name} ({text})")
    if column is layout.PRICE and unit.currency is None and text[:3].isupper() and text[3:4] in ("/", ""):
        unit = unit._replace(currency=text[:3])
    if text and unit.kwh is None and unit.amount is None and unit.currency is None:
        example = "EUR/kWh" if column is layout.PRICE else "g/kWh"
        reading.refuse(heading, f"has a unit that is not known. Write it like {column.name} ({example}).")
    elif unit.kwh is None:
        reading.notice(f"{heading.place}: {heading.shown} is read as per kWh.")
    return unit


def _rate(reading: Reading, cell: Cell, unit: Unit) -> float | None:
    if is_empty(cell):
        return None
    text, own_text = split_unit(cell.text)
    own = parse_unit(own_text)
    if own_text and (
        own.kind != unit.kind or (own.currency and own.currency != (unit.currency or own.currency))
    ):
        reading.refuse(cell, "is not a number in the unit of its heading. Write it like 0.25.")
    unit = own.completed_by(unit)
    number = read_decimal(reading, cell, text)
    return None if number is None else float(number * (unit.amount or Decimal(1)) / (unit.kwh or Decimal(1)))


def _assume_end(reading: Reading, cell: Cell, tariff: Tariff) -> None:
    starts = [period.start_time.seconds for period in tariff.periods[-2:]]
    if len(starts) == 1:
        reading.refuse(cell, "stands where the tariff's end belongs. Fill it in.", "MISSING_VALUE")
    else:
        tariff.end_time.seconds = 2 * starts[1] - starts[0]
        reading.notice(f"{cell.place}: the last period has no end, so it lasts as long as the one before.")
