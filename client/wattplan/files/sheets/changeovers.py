"""The sheet Changeovers: a row for each family before, a column for each family after."""

from collections.abc import Mapping

from wattplan.files.sheets import schemas
from wattplan.files.tables.amounts import MINUTES, is_empty, read_amount
from wattplan.files.tables.context import ReadContext
from wattplan.files.tables.names import Names
from wattplan.files.tables.table import Table
from wattplan.files.tables.time_unit import stated_unit
from wattplan.files.text import quote
from wattplan.files.workbooks.cells import Cell, Row, Sheet
from wattplan.v1.snapshot_pb2 import SetupMatrix, Snapshot

ONLY_TABLE_ID = "changeovers"


def read_changeovers(
    context: ReadContext, sheet: Sheet, table: Table, families: Names, snapshot: Snapshot
) -> None:
    unit = stated_unit(context, sheet, table.titles, table.headings[schemas.FROM_FAMILY])
    names, tables = Names(), dict[str, dict[str, Row]]()
    for row, cell in table.grouped(schemas.CHANGEOVER):
        name = names.adopt(context.name(cell, "table's name") or "") if cell.column else ONLY_TABLE_ID
        if name not in tables:
            context.places[f"snapshot.setup_matrices[{len(tables)}]"] = cell
        rows = tables.setdefault(name, {})
        label = table.cell(row, schemas.FROM_FAMILY)
        family = context.name(label, "family")
        if family and rows.setdefault(families.adopt(family), row) is not row:
            context.refuse(label, "has a second row in this table. Remove one.", "DUPLICATE_ID")
    columns: dict[str, int] = {}
    for cell in table.others:
        if columns.setdefault(families.adopt(context.name(cell) or ""), cell.column) != cell.column:
            context.refuse(cell, "has a second column. Remove one.", "DUPLICATE_ID")

    for name, rows in tables.items():
        path = f"snapshot.setup_matrices[{len(snapshot.setup_matrices)}]"
        matrix = snapshot.setup_matrices.add(id=name)
        for row in rows.values():
            cell, default = table.amount(row, schemas.DEFAULT)
            if default is None:
                continue
            if matrix.HasField("default_minutes") and default != matrix.default_minutes:
                context.refuse(cell, "differs from the default in a row above. A table has one.")
            context.put(matrix, path, "default_minutes", cell, default)
        labels = {family: table.cell(row, schemas.FROM_FAMILY) for family, row in rows.items()}
        fill_matrix(context, matrix, path, labels, rows, columns, unit)


def fill_matrix(
    context: ReadContext,
    matrix: SetupMatrix,
    path: str,
    labels: Mapping[str, Cell],
    rows: Mapping[str, Row],
    columns: Mapping[str, int],
    unit: str,
) -> None:
    """The three mappings are by family."""
    for family, label in labels.items():
        context.places[f"{path}.families[{len(matrix.families)}]"] = label
        matrix.families.append(family)
        if family not in columns:
            context.refuse(label, "has a row but no column. Add one with this heading.", "MISSING_COLUMN")
    for before, row in rows.items():
        for after in filter(columns.__contains__, rows):
            cell = context.places[f"{path}.minutes[{len(matrix.minutes)}]"] = row.at(columns[after])
            minutes = read_amount(context, cell, MINUTES, unit)
            if is_empty(cell) and before != after:
                minutes = matrix.default_minutes
                if not matrix.HasField("default_minutes"):
                    change = f"the change from {quote(before)} to {quote(after)}"
                    context.refuse(cell, f"stands for {change}. Give its time, or 0.", "MISSING_VALUE")
            matrix.minutes.append(minutes or 0)
        for after, column in columns.items():
            if after not in rows and not is_empty(row.at(column)):
                context.refuse(row.at(column), f"is a change to {quote(after)}, which has no row. Add one.")
