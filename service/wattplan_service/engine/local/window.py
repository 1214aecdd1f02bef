"""The part of a plan that the local search works on: some hundred operations that are close in time.

What lies before the window is settled. What lies after it is not timed again until the window gets there, and
stands in as deadlines. So a move takes the same time in a book of any size.
"""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, new_record, record, zeros
from wattplan_service.engine.jit.bits import WORD_BITS
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.local.deadlines import Deadlines, new_deadlines, note_deadlines
from wattplan_service.engine.model import NONE
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.calendars import open_clock
from wattplan_service.engine.timing.placing import latest, retime
from wattplan_service.engine.timing.plan import Plan, ring_of, sort_by_start
from wattplan_service.engine.timing.pricing import price
from wattplan_service.engine.timing.problem import Problem
from wattplan_service.engine.tune import P

# The terms of the cost. Prices are in kW, for a second.
TERMS = record(
    deadline="i8",
    overrun_price="f8",  # for each job that ends after the deadline
    tardiness_price="f8",
    makespan_price="f8",
    work_price="f8",  # for work on the fullest machine
    move_price="f8",  # for an operation off its previous machine
    border_price="f8",  # for making work outside the window miss a due time or the deadline
    guidance="f8",
    wish_fades="?",
    hot="f8",
    cold="f8",
    margin_price="f8",
    hope="f8",
    hurry="i8",  # how much sooner than now late jobs and the plan's end are wanted
    is_timed="?",  # idling and rates count, and operations may be held; else all start as soon as they can
)
# `first` and `stop` are positions in the plan's order. `count` includes the borders.
_STATE = record(first="i8", stop="i8", count="i8", span="i8", wished_end="i8")
# By slot. A border is the first operation after the window on its machine: it is timed, but does not move.
_ROLE = record(
    member="i4",
    is_movable="?",
    has_limits="?",
    due="i4",
    limit="i4",
    wished="i4",
    safe="i4",
    safe_arrival="i4",
    is_urgent="?",
    due_price="f8",
    limit_price="f8",
    wish_price="f8",
    pull="f8",
)
# `anchor` is the last slot before the window, and `finger` is where the last search in its queue ended.
_MACHINE = record(
    anchor="i4", finger="i4", safe="i4", period="i4", wished="i4", wished_period="i4", work_price="f8"
)


@struct
class Window:
    terms: Record
    state: Record
    size: int
    members: Array
    roles: Array
    machines: Array
    deadlines: Deadlines
    stale: Array  # bits by member: its times are out of date
    P: Record


def new_window(problem: Problem) -> Window:
    count, machine_count = len(problem.operations), len(problem.machines)
    size = int(np.clip(P["per_machine"] * machine_count, P["least"], 2000))
    size = count if count < 1.5 * size else size
    roles = zeros(count + machine_count, _ROLE)
    roles["member"] = NONE
    return Window(
        new_record(TERMS),
        new_record(_STATE),
        size,
        zeros(size + machine_count, np.int32),
        roles,
        zeros(machine_count, _MACHINE),
        new_deadlines(problem),
        zeros((size + machine_count) // WORD_BITS + 1, np.uint64),
        P,
    )


@kernel
def rewind(problem: Problem, plan: Plan, window: Window) -> None:
    """Puts the window before the first free operation of a timed plan."""
    state, terms = window.state, window.terms
    state.first = state.stop = len(problem.fixed)
    state.wished_end = note_deadlines(problem, plan, window.deadlines, terms, window.P)
    for machine in range(len(problem.machines)):
        window.machines[machine].anchor = ring_of(problem, machine)
        window.machines[machine].work_price = (
            terms.guidance * terms.work_price * window.deadlines.fullness[machine]
        )
    _settle(plan, window, 0, state.first)


@kernel
def advance(problem: Problem, plan: Plan, window: Window, step: int) -> None:
    """Settles that many operations, and takes in as many as there is room for."""
    state, slots = window.state, plan.slots
    for index in window.members[: state.count]:
        window.roles[index].member, window.roles[index].is_movable = NONE, False
    sort_by_start(plan, state.first, state.stop)
    _settle(plan, window, state.first, state.first + step)
    timed, state.count = state.stop, 0
    state.first += step
    state.stop = min(state.first + window.size, len(plan.order))
    for position in range(state.first, state.stop):
        _admit(problem, plan, window, plan.order[position], position >= timed)
        window.roles[plan.order[position]].is_movable = True
    state.span = slots[plan.order[state.stop - 1]].end - slots[plan.order[state.first]].start
    for machine in window.machines:
        border, machine.finger = slots[machine.anchor].after, machine.anchor
        while window.roles[border].is_movable:
            border = slots[border].after
        if border < len(problem.operations):
            _admit(problem, plan, window, border, True)
        machine.safe, machine.period = FOREVER, slots[slots[border].before].period
    for member in range(state.count - 1, -1, -1):
        _set_limits(problem, plan, window, window.members[member])


@inline
def _settle(plan: Plan, window: Window, first: int, stop: int) -> None:
    for index in plan.order[first:stop]:
        window.machines[plan.slots[index].machine].anchor = index


@kernel
def _admit(problem: Problem, plan: Plan, window: Window, index: int, is_new: bool) -> None:
    window.members[window.state.count], window.roles[index].member = index, window.state.count
    window.state.count += 1
    if is_new:
        retime(problem, plan, index)
        if window.terms.is_timed:
            price(problem, plan, index)


@inline
def _set_limits(problem: Problem, plan: Plan, window: Window, index: int) -> None:
    """When an operation must end for the sake of its job's due time, the deadline, and the work outside."""
    operation, role, terms = problem.operations[index], window.roles[index], window.terms
    slot, own = plan.slots[index], window.deadlines.operations[index]
    limit, wished, role.wish_price = FOREVER, FOREVER, own.price
    role.limit_price, role.pull = (
        terms.border_price,
        window.P.pull
        * terms.makespan_price
        * window.deadlines.stage_pull[operation.stage]
        * problem.options[operation.first_option].seconds,
    )
    machine = window.machines[slot.machine]
    safe = min(machine.safe, max(operation.due, slot.end))
    if not role.is_movable:
        limit, wished = own.safe, own.wished
    elif operation.first_successor == operation.stop_successor:
        limit, role.limit_price = terms.deadline, terms.overrun_price
        if terms.margin_price and operation.weight:
            wished, role.wish_price = (
                operation.due - int(window.P.f2 * problem.usual_seconds),
                terms.margin_price,
            )
        if terms.makespan_price and window.state.wished_end < wished:
            wished, role.wish_price = window.state.wished_end, terms.makespan_price * window.P.over
            safe = min(safe, wished + terms.hurry)
    for arc in problem.successors[operation.first_successor : operation.stop_successor]:
        if window.roles[arc.operation].member == NONE:
            outside = window.deadlines.operations[arc.operation]
            limit, wished = (
                min(limit, outside.safe_arrival - arc.lag),
                min(wished, outside.wished_arrival - arc.lag),
            )
        elif window.roles[arc.operation].is_movable:
            safe = min(safe, window.roles[arc.operation].safe_arrival - arc.lag)
        else:
            safe = min(safe, window.deadlines.operations[arc.operation].safe_arrival - arc.lag)
    role.safe = max(min(safe, limit), slot.end)
    machine.safe, role.safe_arrival, _, machine.period = latest(problem, slot, machine.period, role.safe)
    role.due, role.limit = operation.due, limit
    role.wished = wished
    role.wish_price *= terms.guidance if terms.wish_fades else 1
    role.pull *= terms.guidance
    role.due_price = operation.weight * terms.tardiness_price
    role.has_limits = min(role.due, role.limit, role.wished) < FOREVER or role.pull > 0
    role.is_urgent = slot.end > own.wished


@inline
def penalty(problem: Problem, window: Window, index: int, slot: Record) -> float:
    """What it costs that a member ends when a slot says."""
    role, end = window.roles[index], slot.end
    if not role.has_limits:
        return 0.0
    cost = 0.0
    if role.pull:
        cost += role.pull * overshoot(problem, slot, 0)
    if end > role.due:
        cost += role.due_price * (end - role.due)
    if end > role.limit:
        cost += role.limit_price * overshoot(problem, slot, role.limit)
    if end > role.wished:
        cost += role.wish_price * overshoot(problem, slot, role.wished)
    return cost


@inline
def overshoot(problem: Problem, slot: Record, time: int) -> int:
    """The open time of its machine by which a slot ends after a time."""
    period = problem.periods[slot.period]
    if time >= period.open:
        return slot.end - time
    return (
        period.clock
        + slot.end
        - period.open
        - (open_clock(problem.periods, slot.period, time) if time > 0 else 0)
    )
