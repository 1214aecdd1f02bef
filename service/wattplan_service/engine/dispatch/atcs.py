"""Dispatching by apparent tardiness cost with setups (Lee, Bhaskaran and Pinedo, 1997).

The machine that falls free first takes the operation with the highest priority, which falls with slack,
setup and waiting. It looks only at the most urgent ones and at those of its present family, so a plan takes
time in proportion to its operations.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.dispatch.queues import Queues
from wattplan_service.engine.jit.arrays import Array, Record, record, zeros
from wattplan_service.engine.jit.bits import WORD_BITS, clear_bit, has_bit, next_bit, set_bit
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model import NONE
from wattplan_service.engine.rules.calendars import seek
from wattplan_service.engine.timing.placing import (
    arrival,
    can_be_placed,
    load,
    place,
    setup_after,
    try_option,
)
from wattplan_service.engine.timing.plan import Plan, last_on
from wattplan_service.engine.timing.problem import Problem

# How many operations a machine looks at: of those that are there, in all, and of its family.
_THERE, _IN_ALL, _ALIKE = 40, 160, 24
_NEVER = 1 << 62
_MACHINE = record(decides_at="i8", last_entry="i8", has_refused="?")
GENE_COUNT = 8


class Rule(NamedTuple):
    """What a second takes off an operation's priority, and when a machine leaves one to a thriftier."""

    slack: float
    setup: float
    wait: float
    slowness: float
    work_left: float  # how much of it is added to the slack
    rank: float  # for each place in the chromosome's order of jobs
    most_waste: float
    hurry_seconds: float  # with less slack than this, no waste is too much


@struct
class Dispatcher:
    queues: Queues
    machines: Array
    waiting: Array  # bits by entry: its predecessors are placed, and it is not
    arrivals: Array  # [operation]
    ranks: Array  # [job]


def new_dispatcher(problem: Problem, queues: Queues) -> Dispatcher:
    return Dispatcher(
        queues,
        zeros(len(problem.machines), _MACHINE),
        zeros(len(queues.entries) // WORD_BITS + 1, np.uint64),
        zeros(len(problem.operations), np.int32),
        zeros(len(problem.job_first), np.int32),
    )


@inline
def _scale(least: float, gene: float) -> float:
    """From `least` to about 150 times that, in even ratios."""
    factor = 1 + 0.37 * gene
    for _ in range(4):
        factor *= factor
    return least * factor


@inline
def _rule_of(problem: Problem, queues: Queues, genes: Array) -> Rule:
    usual, thrift = problem.usual_seconds, genes[6]
    return Rule(
        1 / (_scale(1.5, genes[0]) * usual),
        1 / (_scale(0.05, genes[1]) * queues.usual_setup),
        1 / (_scale(0.03, genes[2]) * usual),
        4 * genes[3] * genes[3] / usual,
        2 * genes[4] - 1,
        (_scale(0.2, genes[5]) - 0.2) / len(problem.job_first),
        np.inf if thrift < 0.3 else (1 - thrift) * (1 - thrift),
        (_scale(1.0, genes[7]) - 3) * usual,
    )


@kernel
def dispatch(problem: Problem, plan: Plan, dispatcher: Dispatcher, genes: Array) -> None:
    """Makes a whole plan. Each gene, from 0 to 1, sets one field of the `Rule`."""
    rule, machines = _rule_of(problem, dispatcher.queues, genes), dispatcher.machines
    load(problem, plan, problem.fixed)
    for state in machines:
        state.decides_at, state.last_entry, state.has_refused = _NEVER, NONE, False
    for index in range(len(problem.operations)):
        _release(problem, plan, dispatcher, index)
    while plan.state.placed < len(problem.operations):
        machine, now = 0, _NEVER
        for other in range(len(machines)):
            if machines[other].decides_at < now:
                machine, now = other, machines[other].decides_at
        state = machines[machine]
        chosen, state.decides_at = _choose(problem, plan, dispatcher, rule, machine, now)
        if chosen == NONE:
            continue
        entry = dispatcher.queues.entries[chosen]
        operation = problem.operations[entry.operation]
        place(problem, plan, entry.option, now // problem.grid * problem.grid if state.has_refused else 0)
        state.decides_at, state.last_entry, state.has_refused = plan.slots[entry.operation].end, chosen, False
        for option in range(operation.first_option, operation.stop_option):
            clear_bit(dispatcher.waiting, dispatcher.queues.entry_of[option])
        for arc in range(operation.first_successor, operation.stop_successor):
            _release(problem, plan, dispatcher, problem.successors[arc].operation)


@kernel
def _release(problem: Problem, plan: Plan, dispatcher: Dispatcher, index: int) -> None:
    """Puts an operation into the queues of its machines, if its turn has come."""
    if can_be_placed(problem, plan, index):
        operation = problem.operations[index]
        dispatcher.arrivals[index] = there = arrival(problem, plan, operation)
        for option in range(operation.first_option, operation.stop_option):
            set_bit(dispatcher.waiting, dispatcher.queues.entry_of[option])
            machine = problem.options[option].machine
            state, free = dispatcher.machines[machine], plan.slots[last_on(problem, plan, machine)].end
            state.decides_at = min(state.decides_at, max(free, there - int(problem.usual_seconds / 4)))


@inline
def _choose(
    problem: Problem, plan: Plan, dispatcher: Dispatcher, rule: Rule, machine: int, now: int
) -> tuple[int, int]:
    """The entry that a machine takes now, or NONE and when it is to decide again."""
    queues, state = dispatcher.queues, dispatcher.machines[machine]
    before = plan.slots[last_on(problem, plan, machine)]
    period = problem.periods[seek(problem.periods, before.period, now)]
    if now < period.open:
        return NONE, period.open
    clock, stop, patience = period.clock + now - period.open, queues.first_entry[machine + 1], _NEVER
    best, best_priority, best_wait, there_count, count = NONE, -np.inf, 0, 0, 0
    index, alike, alike_count = queues.first_entry[machine] - 1, state.last_entry, 0
    while True:
        if there_count < _THERE and count < _IN_ALL and index < stop:
            candidate = index = next_bit(dispatcher.waiting, index + 1, stop)
        elif alike != NONE and alike_count < _ALIKE and index < stop:
            candidate = alike = queues.entries[alike].next_alike
            alike_count += 1
        else:
            break
        if not index <= candidate < stop or not has_bit(dispatcher.waiting, candidate):
            continue
        entry = queues.entries[candidate]
        count, there_count = count + 1, there_count + (dispatcher.arrivals[entry.operation] <= now)
        slack = entry.due_clock - clock + rule.work_left * entry.work_left
        if entry.waste > rule.most_waste and slack > rule.hurry_seconds:
            patience = min(patience, int(slack - rule.hurry_seconds))
            continue
        setup = setup_after(problem, before, entry.option)
        priority = _priority(problem, dispatcher, rule, entry, slack) - rule.setup * setup
        if priority > best_priority:
            wait = _wait(problem, try_option(problem, plan, entry.option, 0), now)
            if priority - rule.wait * wait > best_priority:
                best, best_priority, best_wait = candidate, priority - rule.wait * wait, wait
    near = int(problem.usual_seconds / 4) + 1
    if best == NONE:
        state.has_refused = patience < _NEVER
        return NONE, now + patience + near if state.has_refused else _NEVER
    # Something better may turn up while it waits.
    return (NONE, now + best_wait - near) if best_wait > 2 * near else (best, now)


@inline
def _priority(problem: Problem, dispatcher: Dispatcher, rule: Rule, entry: Record, slack: float) -> float:
    rank = dispatcher.ranks[problem.operations[entry.operation].job]
    return (
        0.3 * entry.merit
        - rule.slack * max(slack, -2.0 * entry.work_left)
        - rule.slowness * entry.slowness
        - rule.rank * rank
    )


@inline
def _wait(problem: Problem, slot: Record, now: int) -> int:
    """How long the machine would stand still for a slot's operation."""
    if now > problem.horizon:
        return 0  # nothing better can turn up
    return max(slot.start - slot.setup - now, 0) + (slot.end > problem.horizon) * problem.horizon
