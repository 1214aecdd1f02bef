"""A job is to end some working time before it is due: open time of its last machine."""

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import kernel
from wattplan_service.engine.rules.calendars import latest_span


@kernel
def set_margins(operations: Array, options: Array, periods: Array, cursors: Array, seconds: int) -> None:
    """`cursors` has a period of each machine. A job that must be late has no margin to keep."""
    for operation in operations:
        if operation.weight and operation.earliest_end < operation.due:
            for option in options[operation.first_option : operation.stop_option]:
                end, _, cursors[option.machine] = latest_span(periods, cursors[option.machine], operation.due, seconds, True)
                option.margin_end = max(end, 0)
