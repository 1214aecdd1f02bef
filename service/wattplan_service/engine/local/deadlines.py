"""Goes back through a plan, to find how late each operation may be with all queues as they are."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, record, zeros
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.calendars import open_clock
from wattplan_service.engine.timing.placing import arrival, latest
from wattplan_service.engine.timing.plan import Plan, last_on
from wattplan_service.engine.timing.problem import Problem

# The latest end and arrival: `safe` ones make no job later and keep the deadline, `wished` ones gain time.
# `price` is that of missing the wish, and `late_weight` is of the late jobs that wait for the operation.
_OPERATION = record(
    safe="i4", safe_arrival="i4", wished="i4", wished_arrival="i4", price="f8", late_weight="f8"
)
_MACHINE = record(safe="i8", safe_period="i8", wished="i8", wished_period="i8", price="f8", work="i8")


@struct
class Deadlines:
    operations: Array
    machines: Array  # by when it must be free for the operations passed so far
    stage_pull: Array
    fullness: Array  # [machine]: 1 for the one with the least time to spare, and falling steeply from there


def new_deadlines(problem: Problem) -> Deadlines:
    count = len(problem.machines)
    operations = zeros(len(problem.operations) + count, _OPERATION)
    return Deadlines(
        operations,
        zeros(count, _MACHINE),
        zeros((count, 2), np.float64)[:, 0].copy(),
        zeros(count, np.float64),
    )


@kernel
def note_deadlines(problem: Problem, plan: Plan, deadlines: Deadlines, terms: Record, P: Record) -> int:
    """Holds give way to the deadline. Returns the makespan that is wished for."""
    makespan = 0
    for machine in range(len(problem.machines)):
        state, last = deadlines.machines[machine], plan.slots[last_on(problem, plan, machine)]
        state.safe, state.wished, state.price, state.work = FOREVER, FOREVER, 0.0, 0
        state.safe_period = state.wished_period = last.period
        makespan = max(makespan, last.end)
    safe_end, wished_end, end_price = max(terms.deadline, makespan), terms.deadline, terms.overrun_price
    if terms.makespan_price:
        safe_end, wished_end, end_price = (
            makespan + int(P.f0 * problem.usual_seconds),
            makespan - terms.hurry,
            terms.makespan_price * P.over,
        )
    for own in deadlines.operations:
        own.late_weight = 0.0
    for position in range(len(plan.order) - 1, len(problem.fixed) - 1, -1):
        index = plan.order[position]
        operation, slot, own = problem.operations[index], plan.slots[index], deadlines.operations[index]
        state = deadlines.machines[slot.machine]
        safe = min(max(operation.due, slot.end), safe_end, state.safe)
        wished, price = _sooner(wished_end, end_price, state.wished, state.price)
        if slot.end > operation.due:
            own.late_weight += operation.weight
            sooner = max(operation.due, operation.earliest_end, slot.end - terms.hurry)
            wished, price = _sooner(wished, price, sooner, operation.weight * terms.tardiness_price)
        for arc in problem.successors[operation.first_successor : operation.stop_successor]:
            later = deadlines.operations[arc.operation]
            safe = min(safe, later.safe_arrival - arc.lag)
            wished, price = _sooner(wished, price, later.wished_arrival - arc.lag, later.price)
        own.safe, own.wished, state.price = max(safe, 0), max(wished, 0), price
        own.price = max(price, own.late_weight * terms.tardiness_price)
        state.safe, own.safe_arrival, _, state.safe_period = latest(
            problem, slot, state.safe_period, own.safe
        )
        state.wished, own.wished_arrival, start, state.wished_period = latest(
            problem, slot, state.wished_period, own.wished
        )
        slot.hold = max(min(slot.hold, start), 0)
        state.work += slot.setup + problem.options[slot.option].seconds
        if own.late_weight:
            deadlines.operations[_waits_for(problem, plan, index)].late_weight += own.late_weight
    _note_fullness(problem, deadlines, makespan)
    return wished_end


@inline
def _sooner(time: int, price: float, other_time: int, other_price: float) -> tuple[int, float]:
    return (other_time, other_price) if other_time < time else (time, price)


@inline
def _waits_for(problem: Problem, plan: Plan, index: int) -> int:
    """The slot that holds an operation up; itself if none does."""
    operation, slot = problem.operations[index], plan.slots[index]
    there = arrival(problem, plan, operation)
    if plan.slots[slot.before].end + slot.setup >= there:
        return slot.before
    for arc in problem.predecessors[operation.first_predecessor : operation.stop_predecessor]:
        if plan.slots[arc.operation].end + arc.lag == there:
            return arc.operation
    return len(problem.operations)


@inline
def _note_fullness(problem: Problem, deadlines: Deadlines, makespan: int) -> None:
    fullness, most = deadlines.fullness, 1e-9
    for machine in range(len(fullness)):
        state = deadlines.machines[machine]
        fullness[machine] = state.work / max(open_clock(problem.periods, state.safe_period, makespan), 1)
        most = max(most, fullness[machine])
    for machine in range(len(fullness)):
        share = fullness[machine] / most
        for _ in range(3):
            share *= share
        fullness[machine] = share
    first = 0
    while first < len(fullness):
        stage, stop, work, total = problem.machines[first].stage, first, 1.0, 0.0
        while stop < len(fullness) and problem.machines[stop].stage == stage:
            work, total, stop = work + deadlines.machines[stop].work, total + fullness[stop], stop + 1
        deadlines.stage_pull[stage] = total / work
        first = stop
