"""Moves that change queues: a run of operations goes elsewhere, two runs swap, or a whole job moves."""

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.random import below, uniform
from wattplan_service.engine.local.change import Change, move, touch
from wattplan_service.engine.local.holds import (
    at_a_change_of_rate,
    cheapest_start,
    delay_block,
    draw_span,
    pull,
    set_hold,
)
from wattplan_service.engine.local.window import Window
from wattplan_service.engine.model import NONE
from wattplan_service.engine.timing.placing import arrival, setup_after
from wattplan_service.engine.timing.plan import Plan
from wattplan_service.engine.timing.problem import Problem, option_on

_LONGEST_RUN = 10
_FAMILY_REACH = 14


@inline
def _family(problem: Problem, plan: Plan, index: int) -> int:
    return problem.options[plan.slots[index].option].family


@kernel
def _slot_at(plan: Plan, window: Window, machine: int, time: int) -> int:
    """The last slot of a machine that is half done by then, and that an operation may follow."""
    state, slots, roles = window.machines[machine], plan.slots, window.roles
    index = state.finger if slots[state.finger].machine == machine else state.anchor
    while index != state.anchor and slots[index].start + slots[index].end > 2 * time:
        index = slots[index].before
    while True:
        after = slots[index].after
        if not roles[after].is_movable or slots[after].start + slots[after].end > 2 * time:
            break
        index = after
    state.finger = index
    return index


@kernel
def _beside_family(problem: Problem, plan: Plan, window: Window, index: int, own: int, stream: Array) -> int:
    """From a slot, the nearest place to one side that is next to the family of `own`; else NONE."""
    family, onwards = _family(problem, plan, own), below(stream, 2)
    was_own = False
    for _ in range(_FAMILY_REACH):
        is_alike = _family(problem, plan, index) == family
        was_own = index == own or (was_own and is_alike)
        if is_alike and not was_own:
            is_ahead = window.roles[index].is_movable and below(stream, 2) == 0
            return plan.slots[index].before if is_ahead else index
        if not window.roles[plan.slots[index].after if onwards else index].is_movable:
            break
        index = plan.slots[index].after if onwards else plan.slots[index].before
    return NONE


@kernel
def _draw_run(problem: Problem, plan: Plan, window: Window, index: int, stream: Array) -> tuple[int, int]:
    """The first and last operation of a run: mostly one alone, or with its family on one or both sides."""
    first = last = index
    kind, family, slots = below(stream, 16), _family(problem, plan, index), plan.slots
    for _ in range(_LONGEST_RUN // 2 if kind in (0, 1, 2, 3) else 0):
        before = slots[first].before
        if window.roles[before].is_movable and _family(problem, plan, before) == family:
            first = before
    for _ in range(
        _LONGEST_RUN // 2 if kind in (1, 2, 3, 4) else 1 + below(stream, 3) if kind in (5, 6) else 0
    ):
        after = slots[last].after
        if window.roles[after].is_movable and (kind > 4 or _family(problem, plan, after) == family):
            last = after
    return first, last


@inline
def _holds_run(plan: Plan, first: int, last: int, index: int) -> bool:
    while first != index and first != last:
        first = plan.slots[first].after
    return first == index


@kernel
def _move_run(
    problem: Problem, plan: Plan, change: Change, first: int, last: int, before: int, there: int
) -> int:
    """Puts a run behind a slot. Returns its seconds there, or NONE if that machine cannot do it."""
    machine, seconds = plan.slots[before].machine, 0
    while True:
        slot, option = plan.slots[first], plan.slots[first].option
        if slot.machine != machine:
            option = option_on(problem, problem.operations[first], machine)
        if option == NONE:
            return NONE
        following = slot.after
        move(problem, plan, change, first, option, before, there)
        seconds += slot.setup + problem.options[option].seconds
        slot.hold = 0
        if first == last:
            return seconds
        before, first = first, following


@inline
def _draw_time(problem: Problem, plan: Plan, window: Window, index: int, stream: Array) -> int:
    """A time for the middle of an operation, mostly between its job's arrival and its next operation."""
    slot, operation = plan.slots[index], problem.operations[index]
    half = (slot.end - slot.start) >> 1
    time = slot.start + draw_span(problem, window, stream) * (2 * below(stream, 2) - 1)
    if below(stream, 8):
        time = max(time, arrival(problem, plan, operation))
    if operation.first_successor < operation.stop_successor and below(stream, 2):
        time = min(time, plan.slots[problem.successors[operation.first_successor].operation].start)
    return time + half


@kernel
def move_operations(
    problem: Problem, plan: Plan, window: Window, change: Change, index: int, stream: Array
) -> bool:
    """Takes a run to another place or machine, alone or in exchange for the run that is there."""
    operation, slots, roles = problem.operations[index], plan.slots, window.roles
    option = operation.first_option + below(stream, operation.stop_option - operation.first_option)
    own = slots[index].machine
    machine = problem.options[option].machine if below(stream, 4) else own
    first, last = _draw_run(problem, plan, window, index, stream)
    time = _draw_time(problem, plan, window, first, stream)
    before = _slot_at(plan, window, machine, time)
    if problem.machines[machine].has_setups and below(stream, 100) < window.P.family:
        beside = _beside_family(problem, plan, window, before, index, stream)
        before = before if beside == NONE else beside
    if machine == own and (before == slots[first].before or _holds_run(plan, first, last, before)):
        # That is where it is: go past one neighbour.
        before = slots[last].after if below(stream, 2) else slots[first].before
        if not roles[before].is_movable:
            return False
        before = slots[before].before if before == slots[first].before else before
    was_at = slots[first].start
    left, right, hold, other = slots[first].before, slots[last].after, slots[first].hold, slots[before].after
    freed = slots[last].end - slots[first].setup_start

    if below(stream, 100) < window.P.swap and roles[other].is_movable and other != first:
        other_first, other_last = _draw_run(problem, plan, window, other, stream)
        if machine == own and (
            _holds_run(plan, other_first, other_last, first)
            or _holds_run(plan, first, last, other_first)
            or other_last == left
        ):
            return False
        before, other_hold = slots[other_first].before, slots[other_first].hold
        other_freed = slots[other_last].end - slots[other_first].setup_start
        seconds = _move_run(problem, plan, change, first, last, other_last, 0)
        if seconds != NONE:
            _shift_estimate(plan, first, last, slots[other_first].start - slots[first].start)
        if seconds == NONE:
            return False
        back = left
        if problem.machines[own].has_setups and machine != own and below(stream, 100) < window.P.back:
            beside = _beside_family(problem, plan, window, left, other_first, stream)
            back = left if beside == NONE else beside
        other_seconds = _move_run(
            problem,
            plan,
            change,
            other_first,
            other_last,
            back,
            was_at if slots[first].gap and back == left else 0,
        )
        if other_seconds == NONE:
            return False
        slots[first].hold = other_hold
        if back == left:
            slots[other_first].hold = hold
            if window.terms.is_timed and below(stream, 2):
                _keep_end(problem, plan, window, change, other_first, other_seconds - freed)
        elif hold:
            set_hold(plan, window, change, right, hold)
        if window.terms.is_timed and below(stream, 2):
            _keep_end(problem, plan, window, change, first, seconds - other_freed)
        return True

    seconds = _move_run(
        problem,
        plan,
        change,
        first,
        last,
        before,
        time - ((slots[first].end - slots[first].start) >> 1)
        if slots[other].start > time + problem.usual_seconds or not roles[other].is_movable
        else 0,
    )
    if seconds != NONE and window.terms.is_timed:
        _close_gap(plan, window, change, left, right, hold, freed, stream)
        _draw_hold(problem, plan, window, change, first, other, seconds, time, stream)
    return seconds != NONE


@inline
def _shift_estimate(plan: Plan, first: int, last: int, seconds: int) -> None:
    while True:
        plan.slots[first].start += seconds
        plan.slots[first].end += seconds
        if first == last:
            return
        first = plan.slots[first].after


@kernel
def drag_jobs(problem: Problem, plan: Plan, window: Window, change: Change, stream: Array) -> None:
    """Takes along the other operations of the moved ones' jobs, where they would hold a machine up."""
    slots, patience = plan.slots, int(window.P.patience * problem.usual_seconds * uniform(stream))
    for moved in change.moved[: change.state.moved_count]:
        for step in -1, 1:
            index = moved
            while change.state.moved_count < 60:
                operation, slot = problem.operations[index], slots[index]
                if step > 0 and operation.first_successor < operation.stop_successor:
                    arc = problem.successors[operation.first_successor]
                    time = slot.end + arc.lag
                    overlap = time - slots[arc.operation].start
                elif step < 0 and operation.first_predecessor < operation.stop_predecessor:
                    arc = problem.predecessors[operation.first_predecessor]
                    time = slot.start - arc.lag
                    overlap = slots[arc.operation].end - time
                else:
                    break
                index = arc.operation
                if overlap <= patience or not window.roles[index].is_movable:
                    break
                _drag(problem, plan, window, change, index, time, step > 0, stream)


@inline
def _drag(
    problem: Problem,
    plan: Plan,
    window: Window,
    change: Change,
    index: int,
    time: int,
    later: bool,
    stream: Array,
) -> None:
    """Moves an operation to start after a time, or else to end before it."""
    slots, operation = plan.slots, problem.operations[index]
    option = slots[index].option
    if below(stream, 100) < window.P.other:
        option = operation.first_option + below(stream, operation.stop_option - operation.first_option)
    machine, seconds = problem.options[option].machine, problem.options[option].seconds
    before = _slot_at(plan, window, machine, time if later else time - seconds - (seconds >> 1))
    place, family = before, problem.options[option].family
    for _ in range(window.P.dreach * problem.machines[machine].has_setups):
        after = slots[place].after
        if (place != index and _family(problem, plan, place) == family) or (
            after != index and _family(problem, plan, after) == family
        ):
            before = place
            break
        if not window.roles[after if later else place].is_movable:
            break
        place = after if later else slots[place].before
    hold = slots[index].hold
    if hold:
        set_hold(plan, window, change, slots[index].after, max(hold, slots[slots[index].after].hold))
    move(problem, plan, change, index, option, before, time if later else 0)
    slots[index].hold = 0


@inline
def _keep_end(problem: Problem, plan: Plan, window: Window, change: Change, first: int, added: int) -> None:
    """A run takes that much longer than the one that it replaces: what is ahead of it makes up for that."""
    slot = plan.slots[first]
    if slot.hold:
        slot.hold = max(slot.hold - added, 0)
    elif added > 0:
        pull(problem, plan, window, change, slot.before, plan.slots[slot.before].end - added, False)
    else:
        delay_block(plan, window, change, slot.before, -added)


@inline
def _close_gap(
    plan: Plan, window: Window, change: Change, left: int, right: int, hold: int, freed: int, stream: Array
) -> None:
    """Where a run was, the work to its right closes up, or that to its left, or neither."""
    kind = below(stream, 4)
    if plan.slots[right].gap:
        return
    if kind == 0 or (kind == 1 and hold):
        set_hold(plan, window, change, right, plan.slots[right].start)
    elif kind == 1:
        delay_block(plan, window, change, left, freed)
    else:
        set_hold(plan, window, change, right, hold)


@inline
def _draw_hold(
    problem: Problem,
    plan: Plan,
    window: Window,
    change: Change,
    first: int,
    following: int,
    seconds: int,
    time: int,
    stream: Array,
) -> None:
    """A moved run follows on from the work ahead, or leads up to the work behind, or stands in the gap."""
    slot, kind = plan.slots[first], below(stream, 8)
    free, setup = plan.slots[slot.before].end, setup_after(problem, plan.slots[slot.before], slot.option)
    until = window.terms.deadline
    if following < len(problem.operations):
        until = plan.slots[following].setup_start
    last_start = until - seconds + setup
    if kind < 3:
        return
    if kind < 6 or last_start <= free:
        if following >= len(problem.operations) and last_start > free:
            return
        if last_start - setup < free:
            pull(problem, plan, window, change, slot.before, last_start - setup, kind == 3)
        else:
            slot.hold = last_start
            set_hold(plan, window, change, following, 0)
        return
    start = min(max((time - (seconds >> 1)) // problem.grid * problem.grid, free), last_start)
    if problem.tariff.varies:
        if kind == 6:
            start = cheapest_start(problem, start, last_start, seconds)
        else:
            start = at_a_change_of_rate(problem, start, seconds, stream)
    slot.hold = max(start, 0)


@kernel
def move_job(problem: Problem, plan: Plan, window: Window, change: Change, index: int, stream: Array) -> bool:
    """Puts a job next to another one at each stage that they share, or lets the two swap."""
    operation, slots, roles = problem.operations[index], plan.slots, window.roles
    option = operation.first_option + below(stream, operation.stop_option - operation.first_option)
    time = slots[index].start + draw_span(problem, window, stream) * (2 * below(stream, 2) - 1)
    partner = _slot_at(plan, window, problem.options[option].machine, time)
    if below(stream, 2):
        beside = _beside_family(problem, plan, window, partner, index, stream)
        if beside != NONE:
            is_alike = _family(problem, plan, beside) == _family(problem, plan, index)
            partner = beside if is_alike else slots[beside].after
    if not roles[partner].is_movable or problem.operations[partner].job == operation.job:
        return False
    kind, shift = below(stream, 6), slots[partner].start - slots[index].start
    is_swap, is_ahead, keeps_machines = kind < 2, kind & 1, below(stream, 3) == 0
    other, other_stop = (
        problem.job_first[problem.operations[partner].job],
        problem.job_first[problem.operations[partner].job + 1],
    )
    for own in range(problem.job_first[operation.job], problem.job_first[operation.job + 1]):
        twin, slot = other, slots[own]
        while twin < other_stop and problem.operations[twin].stage != problem.operations[own].stage:
            twin += 1
        has_twin = twin < other_stop and roles[twin].is_movable
        other += has_twin and twin == other
        if not roles[own].is_movable or change.state.moved_count + 2 > len(change.moved):
            continue
        left, machine, hold, option = slot.before, slot.machine, slot.hold, NONE
        if has_twin:
            shift = slots[twin].start - slot.start
            if slots[twin].machine == machine:
                option = slot.option
            elif not keeps_machines:
                option = option_on(problem, problem.operations[own], slots[twin].machine)
        if hold:
            set_hold(plan, window, change, slot.after, max(hold, slots[slot.after].hold))
        if option == NONE:
            before = _slot_at(plan, window, machine, ((slot.start + slot.end) >> 1) + shift)
            move(problem, plan, change, own, slot.option, before, slot.start + shift)
            slot.hold = 0
            continue
        back = (
            slots[twin].option
            if slots[twin].machine == machine
            else option_on(problem, problem.operations[twin], machine)
        )
        ahead = is_ahead or (is_swap and left == twin)
        was = slot.start
        move(problem, plan, change, own, option, slots[twin].before if ahead else twin, slots[twin].start)
        slot.hold = slots[twin].hold if ahead or is_swap else 0
        if is_swap and back != NONE and left != twin:
            move(problem, plan, change, twin, back, left, was)
            slots[twin].hold = hold
        elif ahead:
            touch(plan, change, twin).hold = 0
    return True
