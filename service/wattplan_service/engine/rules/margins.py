"""Slack against overruns: before a job is due, along its route, and before a machine closes."""

from wattplan_service.engine.jit.arrays import Array, Record
from wattplan_service.engine.jit.kernels import inline
from wattplan_service.engine.rules.calendars import open_between


@inline
def margin_taken(periods: Array, option: Record, slot: Record) -> int:
    """How much of the due margin a job's last operation takes, in its machine's open time."""
    return (
        open_between(periods, slot.period, option.margin_end, slot.end) if slot.end > option.margin_end else 0
    )


@inline
def slack_lacking(periods: Array, operation: Record, slot: Record, buffer: int) -> int:
    """Work that cannot pause and is planned up to closing time loses a night by the least delay."""
    lacking = 0 if operation.pausable else max(slot.end + buffer - periods[slot.period].close, 0)
    if slot.end > operation.slack_end:
        lacking += open_between(periods, slot.period, operation.slack_end, slot.end)
    return lacking
