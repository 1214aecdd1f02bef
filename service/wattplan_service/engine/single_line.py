"""The makespan alone, where each stage is one machine and all take the jobs in one order.

Taillard's heads and tails give the makespan for every new place of a few jobs in one pass. Annealing
then draws the place, with odds that fall with its makespan.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.aims import Aim
from wattplan_service.engine.archive import Archive, offer_trade_offs
from wattplan_service.engine.arrays import Array, unsigned, zeros
from wattplan_service.engine.chance import below, exponential
from wattplan_service.engine.dispatch import dispatch_in_order
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.order_search import BEST, CURRENT, Chain, take_news
from wattplan_service.engine.problem import ROW_MASK, Problem, is_plain
from wattplan_service.engine.sequences import new_sequences

_MAX_SETUP_CELLS = 4_000_000
_LONGEST_BLOCK = 6


class Line(NamedTuple):
    """One job more than the shop has stands for the start and the end of the order."""

    durations: Array  # [job, stage]
    setups: Array  # [job before, job, stage]


def fits(problem: Problem) -> bool:
    machine_count, job_count = problem.options.shape
    longest = problem.options["duration"].sum(dtype=np.int64) + problem.options.size * int(
        problem.setups["duration"].max()
    )
    return bool(
        machine_count == len(problem.stages)
        and machine_count * job_count**2 <= _MAX_SETUP_CELLS
        and longest < 1 << 31
        and is_plain(problem)
    )


def new_line(problem: Problem) -> Line:
    stage_count, job_count = problem.options.shape
    line = Line(
        zeros((job_count + 1, stage_count), np.int32), zeros((job_count + 1,) * 2 + (stage_count,), np.int32)
    )
    line.durations[:-1] = problem.options["duration"].T
    for stage, machine in enumerate(problem.machines):
        after = problem.options["family"][stage].astype(np.int64)
        before = np.append(after, machine["family"])[:, None]
        cells = machine["table"] + (before & ROW_MASK) * machine["table_width"] + (after & ROW_MASK)
        line.setups[:, :-1, stage] = problem.setups["duration"][cells] * (
            (before != after) | (after <= ROW_MASK)
        )
    return line


@inline
def _follow(line: Line, before: int, job: int, heads: Array, ends: Array) -> None:
    """From when `before` ends on each stage to when `job` does."""
    setups, durations, end = line.setups[unsigned(before), unsigned(job)], line.durations[unsigned(job)], 0
    for stage in range(len(ends)):
        end = max(end, heads[stage] + setups[stage]) + durations[stage]
        ends[stage] = end


@inline
def _precede(line: Line, job: int, after: int, tails: Array, starts: Array) -> None:
    """The same backwards, in time from a start to the makespan."""
    setups, durations, start = line.setups[unsigned(job), unsigned(after)], line.durations[unsigned(job)], 0
    for step in range(len(starts)):
        stage = unsigned(len(starts) - 1 - step)
        start = max(start, tails[stage] + setups[stage]) + durations[stage]
        starts[stage] = start


@kernel
def makespans(
    line: Line, rest: Array, block: Array, times: Array, known_heads: int, known_tails: int, spans: Array
) -> None:
    """The makespan with `block` after each entry of `rest`, which begins and ends with the extra job.

    `times` holds heads by position and tails by distance from the end. The first `known_heads` heads and the
    first `known_tails` tails are kept as they are.
    """
    heads, tails, ends, count = times[0], times[1], times[2, 0], len(rest) - 1
    for position in range(known_heads, count):
        _follow(line, rest[position - 1], rest[position], heads[position - 1], heads[position])
    for distance in range(known_tails, count):
        _precede(
            line, rest[count - distance], rest[count - distance + 1], tails[distance - 1], tails[distance]
        )
    for position in range(count):
        _follow(line, rest[position], block[0], heads[position], ends)
        for index in range(1, len(block)):
            _follow(line, block[index - 1], block[index], ends, ends)
        setups, tail = (
            line.setups[unsigned(block[-1]), unsigned(rest[position + 1])],
            tails[count - 1 - position],
        )
        span = np.int32(0)
        for stage in range(len(ends)):
            span = max(span, np.int32(ends[stage] + setups[stage] + tail[stage]))
        spans[position] = span


@kernel
def _anneal(line: Line, chain: Chain, times: Array, scratch: Array, temperature: float, rounds: int) -> None:
    order, best, stream = chain.orders[CURRENT], chain.standings[BEST], chain.stream
    count, known_heads, known_tails = len(order), 1, 1
    for _ in range(rounds):
        length = min(1 + below(stream, 1 + below(stream, _LONGEST_BLOCK)), count)
        cut = below(stream, count - length + 1)
        rest, block, spans = scratch[0, : count - length + 2], scratch[1, :length], scratch[2]
        rest[0] = rest[-1] = count
        for position in range(count - length):
            rest[position + 1] = order[position + length * (position >= cut)]
        for index in range(length):
            block[index] = order[cut + index]
        makespans(
            line,
            rest,
            block,
            times,
            min(known_heads, cut + 1),
            min(known_tails, count - length - cut + 1),
            spans,
        )
        place, lowest = 0, np.inf
        for position in range(count - length + 1):
            luck = spans[position] - temperature * exponential(stream)
            if luck < lowest:
                place, lowest = position, luck
        for position in range(count - length):
            order[position + length * (position >= place)] = rest[position + 1]
        for index in range(length):
            order[place + index] = block[index]
        known_heads, known_tails = place + 1, count - length - place + 1
        if spans[place] < best.cost:
            best.cost, best.is_new = spans[place], True
            for position in range(count):
                chain.orders[BEST, position] = order[position]


class LineAnnealing:
    """An island. The aim's temperatures are in ticks."""

    def __init__(self, problem: Problem, aim: Aim, chain: Chain) -> None:
        self._problem, self._line, self._aim, self._chain = problem, new_line(problem), aim, chain
        rows, stage_count = self._line.durations.shape
        self._times, self._scratch = zeros((3, rows, stage_count), np.int32), zeros((3, rows + 1), np.int32)
        self._sequences = new_sequences(problem)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        chain = self._chain
        _anneal(self._line, chain, self._times, self._scratch, self._aim.temperature(progress), evaluations)
        if take_news(chain):
            dispatch_in_order(self._problem, self._sequences, chain.orders[BEST])
            offer_trade_offs(self._problem, found, self._sequences, 4)
        return evaluations
