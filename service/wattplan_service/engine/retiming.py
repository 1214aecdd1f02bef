"""Mends a schedule whose operations have times of their own, after a move has changed a few of them.

`ready` holds each operation's end and `due` the latest that its job may leave the stage before. Only the
machines marked in `touched` are looked at, and a machine is marked as soon as a change reaches it.
"""

from wattplan_service.engine.arrays import Array, unsigned, wide
from wattplan_service.engine.calendar import earliest_end
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.model import NONE
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.sequences import Sequences
from wattplan_service.engine.timing import end_after, starts_before


@inline
def end_from(problem: Problem, index: int, start: int, duration: int) -> int:
    """When processing on a machine ends if it may start then."""
    machine = problem.machines[unsigned(index)]
    if not machine.periods:
        return start + duration
    pausable = problem.stages[machine.stage].pausable
    return earliest_end(problem.periods, wide(machine.periods), max(start, 0), duration, pausable)[0]


@kernel
def push_later(problem: Problem, sequences: Sequences, touched: Array, taker: Array) -> None:
    """Delays what overlaps. `taker` is the machine that waits for each entry of `ready`, or NONE."""
    ready = sequences.ready
    for index in range(len(touched)):
        if touched[index]:
            machine, row = problem.machines[index], sequences.operations[index]
            stage, cursor, free = problem.stages[machine.stage], wide(machine.periods), wide(machine.free_at)
            for position in range(sequences.runs[index].count):
                operation = row[position]
                arrival, target = ready[operation.source] + stage.transfer, operation.target
                free, cursor = end_after(
                    problem.periods, stage, cursor, free, arrival, operation.setup, operation.duration
                )
                ready[target] = free = max(free, ready[target])
                if free > sequences.due[target] and taker[target] != NONE:
                    touched[taker[target]] = True


@kernel
def pull_earlier(problem: Problem, sequences: Sequences, touched: Array, giver: Array) -> bool:
    """Brings forward what overlaps or ends too late; false if there is no room for that.

    `giver` is the machine that sets each entry of `ready`, or NONE.
    """
    ready, due = sequences.ready, sequences.due
    for step in range(len(touched)):
        index = len(touched) - 1 - step
        if touched[index]:
            machine, row, count = (
                problem.machines[index],
                sequences.operations[index],
                sequences.runs[index].count,
            )
            stage, cursor, until = problem.stages[machine.stage], wide(machine.periods), FOREVER
            for back in range(count):
                operation = row[unsigned(count - 1 - back)]
                end = min(until, due[operation.target], ready[operation.target])
                until, start, cursor = starts_before(
                    problem.periods, stage, cursor, end, operation.setup, operation.duration
                )
                if until < machine.free_at:
                    return False
                if cursor and end != ready[operation.target]:
                    end, cursor = earliest_end(
                        problem.periods, cursor, start, operation.duration, stage.pausable
                    )
                ready[operation.target], source = end, operation.source
                due[source] = (until if stage.setup_needs_job else start) - stage.transfer
                if due[source] < ready[source]:
                    if giver[source] == NONE:
                        return False
                    touched[giver[source]] = True
    return True
