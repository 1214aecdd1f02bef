"""Random moves that say when an operation is to run, and not only where."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, unsigned, wide, zeros
from wattplan_service.engine.chance import below, uniform
from wattplan_service.engine.edits import Draft, Edit, write_draft
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.model import NONE
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.rates import integral, step_at
from wattplan_service.engine.retiming import end_from
from wattplan_service.engine.sequences import Sequences

REFUSED = -1


class Board(NamedTuple):
    touched: Array  # [machine]
    # By entry of `ready`: the machine that sets it, and the one that waits for it.
    giver: Array
    taker: Array


def new_board(problem: Problem, sequences: Sequences) -> Board:
    giver, taker = np.full((2, len(sequences.ready)), NONE, np.int32)
    return Board(zeros(len(problem.machines), np.bool_), giver, taker)


@inline
def _end_of(sequences: Sequences, machine: int, position: int) -> int:
    return sequences.ready[sequences.operations[unsigned(machine), unsigned(position)].target]


@inline
def _place_at(sequences: Sequences, machine: int, time: int) -> int:
    """The number of a machine's operations that are half done by then."""
    place, span = 0, sequences.runs[unsigned(machine)].count + 1
    while span > 1:
        half = span >> 1
        operation = sequences.operations[unsigned(machine), unsigned(place + half - 1)]
        place += half if sequences.ready[operation.target] - (operation.duration >> 1) <= time else 0
        span -= half
    return place


@inline
def _at_a_change_of_rate(problem: Problem, start: int, duration: int, stream: Array) -> int:
    """A start nearby with which the work begins or ends just as the rate changes."""
    lead = duration * below(stream, 2)
    step = step_at(problem.rates, start + lead) + unsigned(below(stream, 2))
    change = problem.rates.steps[step].start
    return start if change >= FOREVER or not step else change - lead


@inline
def _gap(machine: Record, stream: Array) -> int:
    """None, or just enough to switch off in."""
    return machine.off_after if machine.off_after < FOREVER and below(stream, 4) == 0 else 0


@inline
def _process_cost(problem: Problem, machine: int, job: int, end: int) -> float:
    option = problem.options[unsigned(machine), unsigned(job)]
    return option.kw * (integral(problem.rates, end) - integral(problem.rates, end - option.duration))


@inline
def _cheapest_free_start(
    problem: Problem, sequences: Sequences, machine: int, at: int, duration: int, earliest: int, latest: int
) -> int:
    """The best start in a machine's next few gaps from `earliest` on, or NONE if none is long enough."""
    rates, count, best, least, tries = problem.rates, sequences.runs[machine].count, NONE, np.inf, 40
    for position in range(at, min(at + 30, count) + 1):
        start, last = max(earliest, _end_of(sequences, machine, position - 1) if position else 0), latest
        if position < count:
            following = sequences.operations[machine, position]
            last = min(last, _end_of(sequences, machine, position) - following.duration - following.setup)
        last -= duration
        while start <= last and tries:
            first_step, last_step = step_at(rates, start), step_at(rates, start + duration)
            cost, tries = integral(rates, start + duration) - integral(rates, start), tries - 1
            if cost < least:
                best, least = start, cost
            # The cost is linear until either end of the work meets a change of rate.
            changes = (
                rates.steps[first_step + unsigned(1)].start,
                rates.steps[last_step + unsigned(1)].start - duration,
            )
            start = max(min(changes[0], changes[1], last), start + 1)
    return best


@inline
def _close_up(sequences: Sequences, machine: int, position: int, later: bool) -> None:
    """Lets the operations that run on without a break after a position, or before it, close up to it."""
    row, count = sequences.operations[unsigned(machine)], sequences.runs[unsigned(machine)].count
    edge = _end_of(sequences, machine, position)
    for other in range(position + 1, count if later else 0):
        operation = row[unsigned(other)]
        if sequences.ready[operation.target] - operation.duration - operation.setup > edge:
            break
        edge, sequences.ready[operation.target] = sequences.ready[operation.target], 0
    for step in range(0 if later else position):
        operation, following = row[unsigned(position - 1 - step)], row[unsigned(position - step)]
        if sequences.ready[operation.target] < edge - following.duration - following.setup:
            break
        edge, sequences.ready[operation.target] = sequences.ready[operation.target], FOREVER


@kernel
def move_operation(
    problem: Problem,
    sequences: Sequences,
    board: Board,
    draft: Draft,
    a: int,
    cut: int,
    later: bool,
    room: float,
    deadline: int,
    stream: Array,
) -> int:
    """Takes an operation to another time or machine, alone or in exchange. Returns the number of splices.

    `later` says that overlaps will be mended by delays. It is refused if the processing alone would cost
    more than `room` above what it does now.
    """
    operation, machine = sequences.operations[a, cut], problem.machines[a]
    stage, job, end = problem.stages[machine.stage], wide(operation.job), sequences.ready[operation.target]
    b = wide(stage.first) + below(stream, wide(stage.stop) - wide(stage.first))
    duration, count = wide(problem.options[b, job].duration), sequences.runs[b].count
    if not duration:
        return REFUSED
    earliest, latest = sequences.ready[operation.source], sequences.due[operation.target]
    if below(stream, 4) == 0:
        earliest, latest = max(end - 4 * duration, 0), min(end + 3 * duration, deadline)
    start = earliest + int(uniform(stream) * max(latest - duration - earliest + 1, 0))
    at, kind = _place_at(sequences, b, start + (duration >> 1)), below(stream, 10)
    back = back_stop = at
    added, back_end = -_process_cost(problem, a, job, end), 0
    if kind < 4 and count and b != a:
        back = at = min(at, count - 1)
        back_stop = back + 1
        other = sequences.operations[b, back]
        other_duration, other_end = wide(problem.options[a, other.job].duration), _end_of(sequences, b, back)
        if not other_duration:
            return REFUSED
        start = other_end - (other.duration if later else duration)
        back_end = end_from(
            problem, a, end - (operation.duration if later else other_duration), other_duration
        )
        added += _process_cost(problem, a, other.job, back_end) - _process_cost(
            problem, b, other.job, other_end
        )
    elif kind >= 6:
        start = _cheapest_free_start(problem, sequences, b, at, duration, start, latest)
        if start == NONE:
            return REFUSED
        back = back_stop = at = _place_at(sequences, b, start)
    elif kind & 1 and later and at:
        start = _end_of(sequences, b, at - 1) + _gap(problem.machines[b], stream)
    elif kind & 1 and not later and at < count:
        following = sequences.operations[b, at]
        start = _end_of(sequences, b, at) - following.duration - duration - _gap(problem.machines[b], stream)
    else:
        start = _at_a_change_of_rate(problem, start, duration, stream)
    new_end = end_from(problem, b, start, duration)
    could_save = 2 * (abs(operation.setup_energy) + machine.idle_kw * operation.duration) + machine.restart
    added += _process_cost(problem, b, job, new_end)
    if added > room + could_save and not machine.periods:
        return REFUSED

    board.touched[a] = board.touched[b] = True
    if back == back_stop and machine.idle_kw and below(stream, 2):
        _close_up(sequences, a, cut, later)
    sequences.ready[operation.target] = new_end
    if back != back_stop:
        sequences.ready[sequences.operations[b, back].target] = back_end
    if a != b:
        write_draft(sequences, Edit(a, cut, cut + 1, cut, b, back, back_stop), draft, 0)
        write_draft(sequences, Edit(b, back, back_stop, at, a, cut, cut + 1), draft, 1)
        return 2
    if cut <= at <= cut + 1:
        return 0
    write_draft(sequences, Edit(a, cut, cut + 1, at, a, cut, cut + 1), draft, 0)
    return 1


@kernel
def move_job(
    problem: Problem, sequences: Sequences, board: Board, draft: Draft, job: int, deadline: int, stream: Array
) -> int:
    """Runs a job straight through from another time, on the machines that it has."""
    job_count, count, time = len(problem.jobs), 0, int(uniform(stream) * deadline)
    index = wide(board.taker[problem.jobs[job].first_stage * job_count + job])
    while index != NONE:
        cut = 0
        while sequences.operations[index, cut].job != job:
            cut += 1
        operation, at = sequences.operations[index, cut], _place_at(sequences, index, time)
        time = max(time, _end_of(sequences, index, at - 1) if at and at != cut + 1 else 0)
        if not cut <= at <= cut + 1:
            write_draft(sequences, Edit(index, cut, cut + 1, at, index, cut, cut + 1), draft, count)
            count += 1
        board.touched[index] = True
        sequences.ready[operation.target] = time = end_from(problem, index, time, operation.duration)
        index = wide(board.taker[operation.target])
    return count


@inline
def _shift(problem: Problem, sequences: Sequences, index: int, first: int, stop: int, ticks: int) -> None:
    for operation in sequences.operations[index, first:stop]:
        start = sequences.ready[operation.target] - operation.duration + ticks
        sequences.ready[operation.target] = end_from(problem, index, start, operation.duration)


@kernel
def shift_work(
    problem: Problem,
    sequences: Sequences,
    board: Board,
    index: int,
    cut: int,
    later: bool,
    everywhere: bool,
    deadline: int,
    stream: Array,
) -> None:
    """Shifts an operation in time with some of its neighbours, or with all that is to one side of it."""
    operation, machine, count = (
        sequences.operations[index, cut],
        problem.machines[index],
        sequences.runs[index].count,
    )
    start, kind = sequences.ready[operation.target] - operation.duration, below(stream, 4)
    share, sign = uniform(stream), 1 if later else -1
    ticks = sign * (1 + int(share * share * share * (deadline - start if later else start)))
    if kind == 0:
        ticks = _at_a_change_of_rate(problem, start + ticks, operation.duration, stream) - start
    elif kind == 1 and (cut or machine.free_at):
        free = _end_of(sequences, index, cut - 1) if cut else wide(machine.free_at)
        ticks = free + operation.setup + _gap(machine, stream) - start
    elif kind == 2 and cut + 1 < count:
        following = sequences.operations[index, cut + 1]
        begin = _end_of(sequences, index, cut + 1) - following.duration - following.setup
        ticks = begin - _gap(machine, stream) - operation.duration - start
    reach, onwards = count if below(stream, 2) else below(stream, 4), below(stream, 2)
    for other in range(0 if everywhere else index, len(board.touched) if everywhere else index + 1):
        first, stop = (cut, min(cut + 1 + reach, count)) if onwards else (max(cut - reach, 0), cut + 1)
        if everywhere:
            middle = _place_at(sequences, other, start + (0 if onwards else operation.duration))
            first, stop = (middle, sequences.runs[other].count) if onwards else (0, middle)
        board.touched[other] = True
        _shift(problem, sequences, other, first, stop, ticks)
