"""The schedule that annealing stands on, and the exact judgement of a move away from it."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.archive import Archive, offer_timed, would_enter
from wattplan_service.engine.arrays import Array, record, wide
from wattplan_service.engine.edits import Draft, swap_in
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import Sequences
from wattplan_service.engine.timing import Goals, squeeze, start_early, tardiness_of

STATE = record(
    deadline="i8",
    overrun_kw="f8",
    tardiness_kw="f8",
    late_kw="f8",
    temperature="f8",
    move_cost="f8",
    usual_kw="f8",
    usual_ticks="f8",
    cost="f8",
    makespan="i8",
    is_stale="?",  # moves were taken on their estimate, so `cost` and `makespan` are out of date
    steps="i8",  # effort so far; a step is about one operation in one pass of timing
    next_offer="i8",
    turn="i8",  # the stage at hand, or past the last one for moves of whole jobs
    moves_left="i8",
)


class Walk(NamedTuple):
    state: Array  # one record
    stream: Array


@kernel
def judge(
    problem: Problem, sequences: Sequences, walk: Walk, first_machine: int, limit: float, found: Archive
) -> bool:
    """Adopts the sequences if they cost no more than `limit`. Machines before the first keep their times."""
    rules, state = problem.rules[0], walk.state[0]
    state.steps += 3 * rules.operation_count + 100
    makespan, tardiness = start_early(problem, sequences, first_machine), tardiness_of(problem, sequences)
    energy, moved = rules.fixed_energy + makespan * rules.always_on_kw, 0
    for run in sequences.runs:
        energy, moved = energy + run.energy, moved + run.moved
    penalty = state.overrun_kw * max(makespan - state.deadline, 0) + state.move_cost * moved
    penalty += state.tardiness_kw * tardiness
    if energy + penalty > limit:
        return False
    if rules.has_idle_power:
        energy += squeeze(problem, sequences, max(makespan, state.deadline), wide(0))
    if energy + penalty > limit:
        return False
    state.cost, state.makespan, state.is_stale = energy + penalty, makespan, False
    # While a large shop is still improving with every move, offering them all would take most of the time.
    if state.steps >= state.next_offer and would_enter(
        problem, found, Goals(makespan, tardiness, energy, moved)
    ):
        offer_timed(problem, found, sequences, wide(0), wide(0))
        if state.deadline > makespan:
            offer_timed(problem, found, sequences, state.deadline, wide(0))
        start_early(problem, sequences, wide(0))
        state.steps += 14 * rules.operation_count
        state.next_offer = state.steps + 30 * rules.operation_count
    return True


@inline
def refresh(problem: Problem, sequences: Sequences, walk: Walk, found: Archive) -> None:
    judge(problem, sequences, walk, wide(0), np.inf, found)


@kernel
def try_draft(
    problem: Problem,
    sequences: Sequences,
    walk: Walk,
    draft: Draft,
    splice_count: int,
    first_machine: int,
    allowance: float,
    found: Archive,
) -> bool:
    """Keeps a move if it adds no more than `allowance` to the cost."""
    if walk.state[0].is_stale:
        judge(problem, sequences, walk, first_machine, np.inf, found)
    swap_in(problem, sequences, draft, splice_count)
    if judge(problem, sequences, walk, first_machine, walk.state[0].cost + allowance, found):
        return True
    swap_in(problem, sequences, draft, splice_count)
    return False
