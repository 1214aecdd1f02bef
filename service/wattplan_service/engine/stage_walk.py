"""Annealing within one stage. Time windows refuse most moves in a few steps; the rest are judged exactly."""

from wattplan_service.engine.archive import Archive
from wattplan_service.engine.arrays import Array, Record, unsigned, wide
from wattplan_service.engine.chance import below, exponential, uniform
from wattplan_service.engine.edits import Draft, added_work_energy, swap_in, write_draft
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.moves import draw_exchange, draw_operation, draw_shift
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.sequences import Sequences
from wattplan_service.engine.timing import push_late, set_deadlines, settle, start_early
from wattplan_service.engine.walk import Walk, refresh, try_draft
from wattplan_service.engine.windows import (
    DEADLINE,
    RELEASE,
    SOFT_DEADLINE,
    SOFT_RELEASE,
    Stretch,
    Windows,
    drafted,
    idle_in,
    note_times,
    read,
    sum_up,
)

_STEPS_A_MOVE = 40
_MOVES_AN_OPERATION = 10
_PERCENT_WITHIN_A_MACHINE = 35
_SOFT_PRICE = 0.25  # of a tick outside a soft window, in usual powers
# Only the latest machine sets the makespan, but charging the others a share shows the way down a plateau.
_EVERY_LATE_MACHINE = 0.4


@inline
def _penalty(problem: Problem, windows: Windows, walk: Walk, index: int, whole: Stretch) -> float:
    machine, state = problem.machines[unsigned(index)], walk.state[0]
    idle = idle_in(windows, machine, index - problem.stages[machine.stage].first, whole)
    soft_kw = _SOFT_PRICE * state.usual_kw * problem.rules[0].has_idle_power
    return (
        idle * machine.idle_kw
        + soft_kw * max(whole.soft_late, 0)
        + _EVERY_LATE_MACHINE * state.late_kw * max(whole.late, 0)
    )


@kernel
def _score(problem: Problem, sequences: Sequences, windows: Windows, walk: Walk, index: int) -> None:
    sum_up(problem, sequences, windows, index)
    row, count = index - problem.stages[problem.machines[index].stage].first, sequences.runs[index].count
    whole, score = read(windows.heads[row, count]), windows.scores[index]
    score.penalty = _penalty(problem, windows, walk, index, whole)
    score.late, score.soft_late = max(whole.late, 0), max(whole.soft_late, 0)
    walk.state[0].steps += 6 * count


@kernel
def open_stage(problem: Problem, sequences: Sequences, windows: Windows, walk: Walk, found: Archive) -> None:
    """Works out the windows of the stage whose turn it is."""
    rules, state = problem.rules[0], walk.state[0]
    stage = problem.stages[state.turn]
    refresh(problem, sequences, walk, found)
    if rules.has_idle_power:
        note_times(problem, sequences, windows, state.turn, wide(SOFT_DEADLINE))
        settle(problem, sequences)
        note_times(problem, sequences, windows, state.turn, wide(SOFT_RELEASE))
        start_early(problem, sequences, wide(0))
    note_times(problem, sequences, windows, state.turn, wide(RELEASE))
    # Against a deadline just short of the makespan, only the machines that hold it up are late.
    set_deadlines(
        problem, sequences, max(state.deadline, state.makespan - 1 - int(0.3 * state.usual_ticks)), wide(0)
    )
    if rules.has_due_times:
        _hurry_a_late_job(problem, sequences, walk)
    for index in range(len(sequences.runs) - 1, stage.stop - 1, -1):
        push_late(problem, sequences, index, FOREVER)
    note_times(problem, sequences, windows, state.turn, wide(DEADLINE))
    state.steps += 8 * rules.operation_count
    for index in range(wide(stage.first), wide(stage.stop)):
        _score(problem, sequences, windows, walk, index)
        state.moves_left += _MOVES_AN_OPERATION * sequences.runs[index].count


@inline
def _hurry_a_late_job(problem: Problem, sequences: Sequences, walk: Walk) -> None:
    """Windows only keep jobs from getting later. Narrowing one lets them see a gain too."""
    count, start = len(problem.jobs), below(walk.stream, len(problem.jobs))
    for step in range(count):
        job = (start + step) % count
        slot = len(sequences.due) - count + job
        tardiness = sequences.ready[slot] - problem.jobs[job].due
        if tardiness > 0:
            hurry = min(tardiness, 1 + int(2 * uniform(walk.stream) * walk.state[0].usual_ticks))
            sequences.due[slot] = min(sequences.due[slot], sequences.ready[slot] - hurry)
            return


@inline
def _most_late(scores: Array, stage: Record, but: int, and_but: int) -> int:
    late = 0
    for index in range(wide(stage.first), wide(stage.stop)):
        late = max(late, scores[unsigned(index)].late if index != but and index != and_but else 0)
    return late


@kernel
def walk_stage(
    problem: Problem,
    sequences: Sequences,
    windows: Windows,
    walk: Walk,
    draft: Draft,
    until: int,
    found: Archive,
) -> None:
    """Goes on until the stage's moves are used up or the steps reach `until`."""
    state, scores, stream = walk.state[0], windows.scores, walk.stream
    stage = problem.stages[state.turn]
    first, width, count = wide(stage.first), wide(stage.stop) - wide(stage.first), 0
    for index in range(first, first + width):
        count += sequences.runs[index].count
    late, late_kw = _most_late(scores, stage, -1, -1), state.late_kw
    while state.moves_left and state.steps < until:
        state.moves_left -= 1
        state.steps += _STEPS_A_MOVE
        allowance = state.temperature * exponential(stream)
        a, cut = draw_operation(sequences, stage, count, stream)
        b = a
        if width > 1 and below(stream, 100) >= _PERCENT_WITHIN_A_MACHINE:
            b = first + below(stream, width - 1)
            b += b >= a
        # `room` is what the move may cost, counting all that it could save.
        room = allowance + scores[unsigned(a)].penalty + (scores[unsigned(b)].penalty if b != a else 0.0)
        new_late = _most_late(scores, stage, a, b) if late else 0
        room += late_kw * (late - new_late)
        if b == a:
            edit = back = draw_shift(sequences, windows, stage, a, cut, stream)
            room -= added_work_energy(problem, sequences, edit)
        else:
            operation = sequences.operations[unsigned(a), unsigned(cut)]
            option = problem.options[unsigned(b), operation.job]
            # Most other machines are too dear for the job, whatever comes back in exchange.
            if not option.duration or option.duration * option.kw - operation.energy > 2 * room:
                continue
            edit, back = draw_exchange(sequences, windows, stage, a, cut, b, stream)
            room -= added_work_energy(problem, sequences, edit) + added_work_energy(problem, sequences, back)
        splice_count, harmless = 1 + (b != a), problem.rules[0].windows_are_exact
        for which in range(splice_count):
            if room >= 0:
                one = back if which else edit
                write_draft(sequences, one, draft, which)
                whole = drafted(problem, sequences, windows, draft, which)
                state.steps += 2 * draft.splices[which].count
                room -= _penalty(problem, windows, walk, one.machine, whole) + late_kw * max(
                    whole.late - new_late, 0
                )
                new_late = max(new_late, whole.late)
                harmless &= (
                    whole.soft_late <= scores[unsigned(one.machine)].soft_late
                    or not problem.rules[0].has_idle_power
                )
        if room < 0:
            continue
        if harmless and new_late == late:
            swap_in(problem, sequences, draft, splice_count)
            state.is_stale = True
        elif not try_draft(problem, sequences, walk, draft, splice_count, first, allowance, found):
            continue
        _score(problem, sequences, windows, walk, a)
        if b != a:
            _score(problem, sequences, windows, walk, b)
        late = new_late
