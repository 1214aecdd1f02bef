"""Annealing with moves that take whole jobs through all stages."""

from typing import NamedTuple

from wattplan_service.engine.archive import Archive
from wattplan_service.engine.arrays import Array, record, wide, zeros
from wattplan_service.engine.chance import below, exponential, uniform
from wattplan_service.engine.edits import Draft
from wattplan_service.engine.jit import kernel
from wattplan_service.engine.moves import draft_job_move, new_visits, note_visits
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.reinsertion import Prices, insert_job, new_labels, remove_job
from wattplan_service.engine.sequences import STORED, Sequences, load_plan, save_plan
from wattplan_service.engine.walk import Walk, judge, refresh, try_draft

_MAX_REMOVED = 3
_REMOVED = record(job="i8", place="f8")


class JobSpace(NamedTuple):
    visits: Array
    labels: Array
    kept: Array
    removed: Array


def new_job_space(problem: Problem) -> JobSpace:
    kept = zeros(int(problem.rules[0]["operation_count"]), STORED)
    return JobSpace(new_visits(problem), new_labels(problem), kept, zeros(_MAX_REMOVED, _REMOVED))


@kernel
def shift_jobs(
    problem: Problem,
    sequences: Sequences,
    walk: Walk,
    space: JobSpace,
    draft: Draft,
    until: int,
    found: Archive,
) -> None:
    """Moves single jobs in time, on the machines that they have."""
    state = walk.state[0]
    refresh(problem, sequences, walk, found)
    note_visits(problem, sequences, space.visits)
    while state.moves_left and state.steps < until:
        state.moves_left -= 1
        state.steps += 40 * len(problem.stages)
        allowance = state.temperature * exponential(walk.stream)
        count, added = draft_job_move(problem, sequences, space.visits, draft, walk.stream)
        promising = count and added <= allowance + 5 * state.temperature
        if promising and try_draft(problem, sequences, walk, draft, count, wide(0), allowance, found):
            note_visits(problem, sequences, space.visits)


@kernel
def rebuild_jobs(
    problem: Problem, sequences: Sequences, walk: Walk, space: JobSpace, until: int, found: Archive
) -> None:
    """Takes a few jobs out and puts them back, each where it is best off."""
    state, stream, removed = walk.state[0], walk.stream, space.removed
    refresh(problem, sequences, walk, found)
    save_plan(sequences, space.kept)
    prices = Prices(state.late_kw, state.tardiness_kw, state.temperature / 2)
    while state.moves_left and state.steps < until:
        state.moves_left -= 1
        count, place, together = 0, uniform(stream), below(stream, 2)
        for _ in range(1 + below(stream, _MAX_REMOVED)):
            index = below(stream, len(sequences.runs))
            length = sequences.runs[index].count
            if length:
                place = place if together else uniform(stream)
                position = min(max(int(place * length) + below(stream, 3) - 1, 0), length - 1)
                removed[count].job = sequences.operations[index, position].job
                removed[count].place = (position + 0.5) / length
                remove_job(problem, sequences, removed[count].job)
                count += 1
        for index in range(count):
            wished = uniform(stream) if uniform(stream) < 0.4 else removed[(index + 1) % count].place
            insert_job(
                problem, sequences, space.labels, removed[index].job, wished, state.deadline, prices, stream
            )
        state.steps += (count + 1) * (5 * problem.rules[0].operation_count + 100 * len(sequences.runs))
        if judge(
            problem, sequences, walk, wide(0), state.cost + state.temperature * exponential(stream), found
        ):
            save_plan(sequences, space.kept)
        else:
            load_plan(problem, sequences, space.kept)
