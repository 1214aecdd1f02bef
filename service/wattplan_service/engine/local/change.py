"""A trial change to the window: its edits, the times that follow, what it costs, and taking it back."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, new_record, record, zeros
from wattplan_service.engine.jit.bits import clear_bit, next_bit, set_bit
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.local.window import Window, overshoot, penalty
from wattplan_service.engine.model import NONE
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.tariff import integral
from wattplan_service.engine.timing.placing import earliest, retime, setup_after
from wattplan_service.engine.timing.plan import SLOT, Plan, last_on, link_after, unlink
from wattplan_service.engine.timing.pricing import is_moved, price
from wattplan_service.engine.timing.problem import Problem

# An operation that is timed this often in one change is taken to wait for itself.
_MOST_VISITS = 5
# `steps` counts the effort: one is about the time that one operation takes to be timed.
_STATE = record(count="i8", moved_count="i8", steps="i8")
_MARK = record(entry="i4", visits="i4")


@struct
class Change:
    state: Record
    touched: Array  # the slots that it has changed...
    saved: Array  # ...and what they were before
    marks: Array  # [slot]: its place in those two, or NONE
    moved: Array  # the operations that it has put elsewhere, in the order in which to time them


def new_change(problem: Problem, window: Window) -> Change:
    room = window.size + 3 * len(problem.machines) + 200
    marks = zeros(len(window.roles), _MARK)
    marks["entry"] = NONE
    return Change(new_record(_STATE), zeros(room, np.int32), zeros(room, SLOT), marks, zeros(room, np.int32))


@inline
def touch(plan: Plan, change: Change, index: int) -> Record:
    """A slot, saved so that it may be changed."""
    mark, state = change.marks[index], change.state
    if mark.entry == NONE:
        mark.entry, mark.visits = state.count, 0
        change.touched[state.count], change.saved[state.count] = index, plan.slots[index]
        state.count += 1
    return plan.slots[index]


@kernel
def move(
    problem: Problem, plan: Plan, change: Change, index: int, option: int, before: int, there: int
) -> None:
    """Puts an operation behind a slot on the option's machine, timed for a job that is there then."""
    slot = touch(plan, change, index)
    slot.option = option
    if before != index:
        touch(plan, change, slot.before)
        touch(plan, change, slot.after)
        unlink(plan, index)
        touch(plan, change, touch(plan, change, before).after)
        link_after(plan, before, index)
    ahead = plan.slots[slot.before]
    slot.setup = setup_after(problem, ahead, option)
    slot.start, slot.end, slot.period = earliest(
        problem, problem.options[option], ahead, slot.setup, there, 0
    )
    change.moved[change.state.moved_count] = index
    change.state.moved_count += 1


@inline
def _work_cost(problem: Problem, window: Window, slot: Record, with_energy: bool) -> float:
    """What a slot costs whenever it runs."""
    option, machine = problem.options[slot.option], problem.machines[slot.machine]
    cost = window.machines[slot.machine].work_price * (option.seconds + slot.setup)
    cost += window.terms.move_price * is_moved(problem.operations[option.operation], slot)
    return cost + with_energy * (option.kw * option.seconds + machine.setup_kw * slot.setup)


@kernel
def slot_cost(problem: Problem, window: Window, slot: Record) -> float:
    is_timed = window.terms.is_timed
    own = penalty(problem, window, problem.options[slot.option].operation, slot) + is_timed * slot.cost
    return own + _work_cost(problem, window, slot, not is_timed)


@kernel
def end_cost(problem: Problem, plan: Plan, window: Window) -> float:
    """What the plan's makespan costs, once the window has got to its end."""
    makespan, price = 0, window.terms.makespan_price
    if window.state.stop < len(plan.order) or not (price or problem.always_on_kw):
        return 0.0
    for machine in range(len(problem.machines)):
        makespan = max(makespan, plan.slots[last_on(problem, plan, machine)].end)
    return price * makespan + problem.always_on_kw * integral(problem.tariff, makespan)


@inline
def set_up(problem: Problem, plan: Plan, window: Window, change: Change) -> tuple[float, int]:
    """Gives the edited slots their setups. Returns the cost and the seconds of work that this adds."""
    added, seconds = 0.0, 0
    for entry in range(change.state.count):
        if window.roles[change.touched[entry]].member != NONE:
            slot, saved = plan.slots[change.touched[entry]], change.saved[entry]
            slot.setup = setup_after(problem, plan.slots[slot.before], slot.option)
            if slot.setup != saved.setup or slot.option != saved.option:
                added += _work_cost(problem, window, slot, True) - _work_cost(problem, window, saved, True)
                seconds += slot.setup + problem.options[slot.option].seconds
                seconds -= saved.setup + problem.options[saved.option].seconds
    return added, seconds


@kernel
def follow_through(problem: Problem, plan: Plan, window: Window, change: Change, most_penalty: float) -> bool:
    """Times all that the edits reach. False if they form a circle, or make one operation too late."""
    state, roles, count = change.state, window.roles, window.state.count
    for entry in range(state.count):
        index, saved = change.touched[entry], change.saved[entry]
        slot = plan.slots[index]
        is_edited = slot.before != saved.before or slot.hold != saved.hold or slot.setup != saved.setup
        if is_edited and roles[index].member != NONE:
            set_bit(window.stale, roles[index].member)
    moved = change.moved
    for place in range(1, state.moved_count):
        while place and plan.slots[moved[place]].start < plan.slots[moved[place - 1]].start:
            moved[place], moved[place - 1] = moved[place - 1], moved[place]
            place -= 1
    # Members are in the order of their old starts. Those that have moved go first, lest others use old times.
    guessed, lowest = 0, 0
    while True:
        if guessed < state.moved_count:
            index = change.moved[guessed]
        else:
            lowest = next_bit(window.stale, lowest, count)
            if lowest == count:
                return True
            index = window.members[lowest]
        guessed += 1
        clear_bit(window.stale, roles[index].member)
        slot, mark = touch(plan, change, index), change.marks[index]
        # Others may have been timed after its old end, or after the end that `move` has estimated.
        seen, end = slot.end, slot.end if mark.visits else change.saved[mark.entry].end
        retime(problem, plan, index)
        mark.visits += 1
        state.steps += 1
        if slot.end == end and slot.end == seen:
            continue
        end = max(end, seen)
        if mark.visits > _MOST_VISITS or slot.end >= FOREVER:
            break
        if (
            slot.end > roles[index].safe + most_penalty
            and guessed > state.moved_count
            and slot.end > change.saved[mark.entry].end
            and overshoot(problem, slot, roles[index].safe) > most_penalty
            and not _was_moved(change, index)
        ):
            break
        if not roles[index].is_movable:
            lowest = min(lowest, _mark_successors(problem, plan, window, index, end))
            continue
        if roles[slot.after].member != NONE:
            set_bit(window.stale, roles[slot.after].member)
            lowest = min(lowest, roles[slot.after].member)
        lowest = min(lowest, _mark_successors(problem, plan, window, index, end))
    for word in range(len(window.stale)):
        window.stale[word] = 0
    return False


@inline
def _was_moved(change: Change, index: int) -> bool:
    for other in change.moved[: change.state.moved_count]:  # noqa: SIM110
        if other == index:
            return True
    return False


@inline
def _mark_successors(problem: Problem, plan: Plan, window: Window, index: int, old_end: int) -> int:
    """Marks those that wait, or did wait, for an operation. Returns the first member marked."""
    operation, lowest = problem.operations[index], window.state.count
    end = max(old_end, plan.slots[index].end)
    for arc in problem.successors[operation.first_successor : operation.stop_successor]:
        member, later = window.roles[arc.operation].member, plan.slots[arc.operation]
        if member == NONE:
            continue
        # A job that is there before the machine is ready makes no difference.
        ready = plan.slots[later.before].end
        ready += 0 if problem.operations[arc.operation].setup_needs_job else later.setup
        if end + arc.lag > ready:
            set_bit(window.stale, member)
            lowest = min(lowest, member)
    return lowest


@inline
def added_penalty(problem: Problem, plan: Plan, window: Window, change: Change) -> float:
    added = 0.0
    for entry in range(change.state.count):
        index = change.touched[entry]
        if window.roles[index].member != NONE:
            added += penalty(problem, window, index, plan.slots[index])
            added -= penalty(problem, window, index, change.saved[entry])
    return added


@inline
def added_by_timing(problem: Problem, plan: Plan, window: Window, change: Change) -> float:
    """Prices what was timed. Returns how far the energy that is added differs from that by `set_up`."""
    added = 0.0
    for entry in range(change.state.count):
        index, saved = change.touched[entry], change.saved[entry]
        if change.marks[index].visits:
            slot = plan.slots[index]
            price(problem, plan, index)
            change.state.steps += 1
            added += slot.cost - saved.cost
            if slot.setup != saved.setup or slot.option != saved.option:
                added += _work_cost(problem, window, slot, False) - _work_cost(problem, window, slot, True)
                added -= _work_cost(problem, window, saved, False) - _work_cost(problem, window, saved, True)
    return added


@inline
def conclude(plan: Plan, change: Change, keep: bool) -> None:
    state = change.state
    for entry in range(state.count):
        index = change.touched[entry]
        change.marks[index].entry = NONE
        if not keep:
            plan.slots[index] = change.saved[entry]
    state.count = state.moved_count = 0
