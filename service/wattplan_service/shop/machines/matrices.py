"""Reads setup matrices, each by itself."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from wattplan.v1.snapshot_pb2 import SetupMatrix, Snapshot
from wattplan_service.engine.model import Floats
from wattplan_service.shop.errors import Faults, Violation, quote
from wattplan_service.shop.values import MAX_ID_LENGTH, POWER, Range, register_id, span_range

_Entries = Literal["minutes", "power_kw"]


@dataclass(frozen=True)
class Matrix:
    row_of: dict[str, int]  # by family
    minutes: Floats  # [from, to]
    power_kw: Floats | None
    default_minutes: float | None


def read_matrices(snapshot: Snapshot, horizon_seconds: int, faults: Faults) -> dict[str, Matrix]:
    """By id. The entries of a matrix with a fault are meaningless."""
    known: dict[str, int] = {}
    matrices: dict[str, Matrix] = {}
    for index, message in enumerate(snapshot.setup_matrices):
        field = f"snapshot.setup_matrices[{index}]"
        register_id(faults, known, index, f"{field}.id", "setup matrix", message.id)
        matrices.setdefault(message.id, _read_matrix(message, field, span_range(horizon_seconds), faults))
    return matrices


def _read_matrix(matrix: SetupMatrix, field: str, span: Range, faults: Faults) -> Matrix:
    row_of: dict[str, int] = {}
    for row, family in enumerate(matrix.families):
        if row_of.setdefault(family, row) != row or not 0 < len(family) <= MAX_ID_LENGTH:
            register_id(faults, row_of, row, f"{field}.families[{row}]", "family", family)
    span.check(faults, f"{field}.default_minutes", f"setup matrix {quote(matrix.id)}", matrix.default_minutes)
    return Matrix(
        row_of=row_of,
        minutes=_read_entries(matrix, field, "minutes", span, faults),
        power_kw=_read_entries(matrix, field, "power_kw", POWER, faults) if matrix.power_kw else None,
        default_minutes=matrix.default_minutes if matrix.HasField("default_minutes") else None,
    )


def _read_entries(matrix: SetupMatrix, field: str, name: _Entries, allowed: Range, faults: Faults) -> Floats:
    size, count = len(matrix.families), len(getattr(matrix, name))
    owner = f"setup matrix {quote(matrix.id)}"
    if count != size * size:
        message = (
            f"{owner} has {count} entries in {name}, but its {size} families need {size * size}. "
            "Give every pair, row by row, with the diagonal."
        )
        faults.add(f"{field}.{name}", "WRONG_MATRIX_SIZE", message)
        return np.empty((0, 0))
    entries = _doubles(matrix, name)

    def violation(entry: int) -> Violation:
        before, after = (quote(matrix.families[row]) for row in divmod(entry, size))
        message = allowed.complaint(f"{owner} from {before} to {after}", name, entries[entry])
        return Violation(f"{field}.{name}[{entry}]", "OUT_OF_RANGE", message)

    wrong = np.flatnonzero(~((entries >= 0) & (entries <= allowed.most)))
    faults.add_each((violation(int(entry)) for entry in wrong), len(wrong))
    return entries.reshape(size, size)


def _doubles(matrix: SetupMatrix, name: _Entries) -> Floats:
    """Reads the field's packed wire form, in a third of the time that a Python float for each entry takes.

    By protobuf's specification, such a field ends with its little-endian doubles, one after the other.
    """
    alone = SetupMatrix()
    alone.CopyFrom(matrix)
    alone.DiscardUnknownFields()
    for field, _ in alone.ListFields():
        if field.name != name:
            alone.ClearField(field.name)  # type: ignore[arg-type]
    wire, count = alone.SerializeToString(), len(getattr(matrix, name))
    return np.frombuffer(wire, "<f8", count, offset=len(wire) - 8 * count)
