"""The columns of a dispatch list, and what one of its rows holds."""

import re
from dataclasses import dataclass
from typing import NamedTuple
from urllib.parse import quote, unquote

from wattplan.files.sheets import schemas
from wattplan.files.tables.schema import DATE, Column, Schema
from wattplan.files.workbooks.cells import Cell
from wattplan.v1.plan_pb2 import PlannedOperation

OperationKey = tuple[str, str, int]  # Job, stage and step.

SETUP_START = Column("Setup start", "setupstarttime", is_time=True)
SETUP_END = Column("Setup end", "setupendtime", is_time=True)
PLANNED_SETUP = Column("Planned setup start", is_time=True)
PLANNED_END = Column("Planned end", is_time=True)
STEP = Column("Step")
PRODUCT, QUANTITY, UNIT, DUE = map(Column, ("Product", "Quantity", "Quantity unit", "Due"))
AS_PLANNED = Column("As planned")

DISPATCH = Schema(
    "Dispatch list",
    (schemas.MACHINE, schemas.JOB, schemas.STAGE, schemas.START),
    (schemas.END, SETUP_START, SETUP_END, PLANNED_SETUP, PLANNED_END),
    rare=(
        DATE,
        STEP,
        schemas.MODE,
        schemas.STATUS,
        schemas.REMAINING,
        PRODUCT,
        QUANTITY,
        UNIT,
        DUE,
        AS_PLANNED,
    ),
)

_AS_PLANNED = re.compile(r"([^/]*)/([^/]*)/(\d{1,9})/([^/]*)/([^/]*)/(\d{1,10})/(\d{1,9})")


@dataclass
class ListRow:
    operation: PlannedOperation
    cell: Cell  # Its status, or else its job.
    status: str = ""  # The name of an operation's field.
    remaining_minutes: float | None = None
    end_seconds: int | None = None  # Given or planned.
    labels: tuple[str, ...] = ()  # What the list may have been sorted by.

    @property
    def key(self) -> OperationKey:
        return key_of(self.operation)


class AsPlanned(NamedTuple):
    """A row before any edit. It has a cell of its own, so that an edited list tells what was changed."""

    operation: PlannedOperation
    remaining_seconds: int = 0  # Of running work.

    def text(self) -> str:
        each = self.operation
        parts = each.job_id, each.stage_id, each.step, each.mode, each.machine_id, each.start_time.seconds
        return "/".join(quote(str(part), safe="") for part in (*parts, self.remaining_seconds))


def parse_as_planned(text: str) -> AsPlanned | None:
    if not (match := _AS_PLANNED.fullmatch(text)):
        return None
    job, stage, step, mode, machine, start, remaining = map(unquote, match.groups())
    operation = PlannedOperation(job_id=job, stage_id=stage, step=int(step), mode=mode, machine_id=machine)
    operation.start_time.seconds = int(start)
    return AsPlanned(operation, int(remaining))


def key_of(operation: PlannedOperation) -> OperationKey:
    return operation.job_id, operation.stage_id, operation.step
