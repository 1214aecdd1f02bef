"""When an operation can run. Placing operations in any order that follows their routes gives a valid plan."""

from typing import NamedTuple

from wattplan_service.engine.jit.arrays import Array, Record
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.model import NONE
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.calendars import earliest_span, latest_span
from wattplan_service.engine.rules.setups import setup_seconds
from wattplan_service.engine.timing.plan import Plan, last_on, link_after, ring_of
from wattplan_service.engine.timing.problem import Problem


class Times(NamedTuple):
    start: int
    end: int
    period: int


@inline
def arrival(problem: Problem, plan: Plan, operation: Record) -> int:
    """When its job is there."""
    time = operation.ready
    for index in range(operation.first_predecessor, operation.stop_predecessor):
        arc = problem.predecessors[index]
        time = max(time, plan.slots[arc.operation].end + arc.lag)
    return time


@inline
def setup_after(problem: Problem, before: Record, option: int) -> int:
    """The seconds of an option's setup, after the slot before it."""
    return setup_seconds(problem.setups, problem.options[before.option], problem.options[option])


@inline
def earliest(problem: Problem, option: Record, before: Record, setup: int, there: int, hold: int) -> Times:
    """The first time for an option behind a slot of its machine, for a job that is there from `there`."""
    operation, periods = problem.operations[option.operation], problem.periods
    free, period = before.end, before.period
    if setup:
        free = max(free, there) if operation.setup_needs_job else free
        _, free, period = earliest_span(periods, period, free, setup, operation.pausable)
    start, end, period = earliest_span(
        periods, period, max(free, there, hold), option.seconds, operation.pausable
    )
    return Times(min(start, FOREVER), min(end, FOREVER), period)


@inline
def latest(problem: Problem, slot: Record, period: int, deadline: int) -> tuple[int, int, int, int]:
    """For an operation to end by a deadline: by when its machine must be free, its job there, and it start.

    The last value is a period to go on from.
    """
    option = problem.options[slot.option]
    operation, periods = problem.operations[option.operation], problem.periods
    start, _, period = latest_span(periods, period, deadline, option.seconds, operation.pausable)
    free = start
    if slot.setup:
        free, _, period = latest_span(periods, period, start, slot.setup, operation.pausable)
    return free, free if operation.setup_needs_job else start, start, period


@inline
def retime(problem: Problem, plan: Plan, index: int) -> None:
    """Gives an operation the earliest times that its place and its hold allow."""
    slot = plan.slots[index]
    there = arrival(problem, plan, problem.operations[index])
    slot.start, slot.end, slot.period = earliest(
        problem, problem.options[slot.option], plan.slots[slot.before], slot.setup, there, slot.hold
    )


@kernel
def try_option(problem: Problem, plan: Plan, option: int, hold: int) -> Record:
    """Fills in an operation's slot as if it came next on the option's machine, and returns the slot."""
    chosen = problem.options[option]
    slot, before = plan.slots[chosen.operation], last_on(problem, plan, chosen.machine)
    slot.option, slot.machine, slot.before, slot.hold = option, chosen.machine, before, hold
    slot.setup = setup_after(problem, plan.slots[before], option)
    retime(problem, plan, chosen.operation)
    return slot


@kernel
def place(problem: Problem, plan: Plan, option: int, hold: int) -> None:
    """Adds an operation at the end of its machine's queue."""
    index = problem.options[option].operation
    link_after(plan, try_option(problem, plan, option, hold).before, index)
    plan.order[plan.state.placed] = index
    plan.state.placed += 1


@inline
def is_placed(plan: Plan, index: int) -> bool:
    return plan.slots[index].after != NONE


@inline
def can_be_placed(problem: Problem, plan: Plan, index: int) -> bool:
    """Whether it is not placed yet, and all its predecessors are."""
    operation = problem.operations[index]
    for arc in range(operation.first_predecessor, operation.stop_predecessor):
        if not is_placed(plan, problem.predecessors[arc].operation):
            return False
    return not is_placed(plan, index)


@kernel
def load(problem: Problem, plan: Plan, stored: Array) -> None:
    """Starts afresh with a stored plan, or with its beginning such as `problem.fixed`."""
    plan.state.placed = 0
    for index in range(len(problem.operations)):
        plan.slots[index].after = NONE
    for machine in range(len(problem.machines)):
        ring = plan.slots[ring_of(problem, machine)]
        ring.before = ring.after = ring_of(problem, machine)
        ring.option, ring.machine = len(problem.options) - len(problem.machines) + machine, machine
        ring.period = problem.machines[machine].period
    for entry in stored:
        place(problem, plan, entry.option, entry.hold)


@kernel
def store(plan: Plan, stored: Array) -> None:
    """For a plan that has been priced."""
    for position in range(len(stored)):
        slot, entry = plan.slots[plan.order[position]], stored[position]
        entry.option, entry.hold = slot.option, slot.hold
        entry.setup_start, entry.start = slot.setup_start, slot.start
