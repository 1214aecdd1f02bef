"""A longest wait ties an operation to the one before it: if it cannot start in time, that one ends later."""

from wattplan_service.engine.jit.arrays import Array, Record
from wattplan_service.engine.jit.kernels import inline
from wattplan_service.engine.model import Model
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.calendars import latest_span


def pack_waits(model: Model, operations: Array) -> None:
    tied = model.max_waits.index
    operations["max_wait"] = FOREVER
    operations["max_wait"][tied] = (
        model.max_waits.seconds + model.stages.transfer_seconds[model.operations.stage[tied]]
    )
    operations["is_tied_to_next"][tied - 1] = True


@inline
def waits_too_long(operation: Record, start: int, previous_end: int) -> bool:
    return start - previous_end > operation.max_wait


@inline
def start_to_end_at(periods: Array, cursor: int, time: int, seconds: int, pausable: bool) -> int:
    """From this start on, work ends no earlier than `time`."""
    start, end, _ = latest_span(periods, cursor, time, seconds, pausable)
    return max(start + (end < time), 0)
