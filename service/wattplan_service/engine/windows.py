"""Judges a change to one stage in a few steps, by the time windows that the other stages leave its jobs.

Outside its hard window a job makes the plan miss its deadline. Outside its soft window it makes another
stage idle more. Times are on each machine's open clock, so that calendars need no case of their own.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, record, unsigned, wide, zeros
from wattplan_service.engine.calendar import open_clock, seek
from wattplan_service.engine.edits import Draft, family_before
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import Sequences, changeover

NEVER = -(1 << 50)
RELEASE, DEADLINE, SOFT_RELEASE, SOFT_DEADLINE = range(4)


class Stretch(NamedTuple):
    """Operations in a row on one machine, summed up so that two stretches join in one step."""

    work: int
    end: int  # the earliest
    lead: int  # minus the latest begin
    late: int  # the most by which an operation misses its window
    soft_end: int
    soft_lead: int
    soft_late: int


_STRETCH = record(**dict.fromkeys((*Stretch._fields, "unused"), "i8"))
# A machine's sequence as it is: what its idling and missed windows cost, and by how much it misses them.
_SCORE = record(penalty="f8", late="i8", soft_late="i8")


class Windows(NamedTuple):
    """All by the machine's number within the stage."""

    times: Array  # [machine, job, RELEASE...]; without calendars row 0 serves all machines
    heads: Array  # [machine, position]: the operations before it
    tails: Array  # [machine, position]: the operations from it on
    scores: Array  # by the machine's number in the shop


def new_windows(problem: Problem) -> Windows:
    width, job_count = int((problem.stages["stop"] - problem.stages["first"]).max()), len(problem.jobs)
    heads, tails = (zeros((width, job_count + 2), _STRETCH) for _ in range(2))
    return Windows(zeros((width, job_count, 4), np.int64), heads, tails, zeros(len(problem.machines), _SCORE))


@kernel
def note_times(problem: Problem, sequences: Sequences, windows: Windows, stage_index: int, kind: int) -> None:
    """Takes one of the four times of each job's window from `ready` or `due`."""
    stage = problem.stages[stage_index]
    first, stop = wide(stage.first), wide(stage.stop)
    for index in range(first, stop):
        for operation in sequences.operations[index, : sequences.runs[index].count]:
            if kind in (RELEASE, SOFT_RELEASE):
                windows.times[0, operation.job, kind] = sequences.ready[operation.source] + stage.transfer
            else:
                windows.times[0, operation.job, kind] = sequences.due[operation.target]
    for step in range(stop - first if stage.has_calendars else 0):
        row = stop - first - 1 - step
        cursor = wide(problem.machines[first + row].periods)
        for index in range(first, stop):
            for operation in sequences.operations[index, : sequences.runs[index].count]:
                time = windows.times[0, operation.job, kind]
                if cursor:
                    cursor = seek(problem.periods, cursor, time)
                    time = open_clock(problem.periods, cursor, time)
                windows.times[row, operation.job, kind] = time


@inline
def _single(stage: Record, window: Array, setup: int, duration: int) -> Stretch:
    work = wide(setup) + duration
    after_release = work if stage.setup_needs_job else wide(duration)
    end, soft_end = window[RELEASE] + after_release, window[SOFT_RELEASE] + after_release
    deadline, soft_deadline = window[DEADLINE], window[SOFT_DEADLINE]
    return Stretch(
        work, end, work - deadline, end - deadline, soft_end, work - soft_deadline, soft_end - soft_deadline
    )


@inline
def _join(a: Stretch, b: Stretch) -> Stretch:
    return Stretch(
        a.work + b.work,
        max(a.end + b.work, b.end),
        max(a.lead, a.work + b.lead),
        max(a.late, b.late, a.end + b.lead),
        max(a.soft_end + b.work, b.soft_end),
        max(a.soft_lead, a.work + b.soft_lead),
        max(a.soft_late, b.soft_late, a.soft_end + b.soft_lead),
    )


@inline
def _empty(end: int) -> Stretch:
    return Stretch(0, end, NEVER, NEVER, end, NEVER, NEVER)


@inline
def read(kept: Record) -> Stretch:
    return Stretch(kept.work, kept.end, kept.lead, kept.late, kept.soft_end, kept.soft_lead, kept.soft_late)


@inline
def _write(kept: Record, stretch: Stretch) -> None:
    kept.work, kept.end, kept.lead, kept.late, kept.soft_end, kept.soft_lead, kept.soft_late = stretch


@inline
def _clock_row(stage: Record, machine: int) -> int:
    return unsigned(machine - stage.first if stage.has_calendars else 0)


@kernel
def sum_up(problem: Problem, sequences: Sequences, windows: Windows, index: int) -> None:
    """Works out a machine's heads and tails."""
    machine, row, count = problem.machines[index], sequences.operations[index], sequences.runs[index].count
    stage = problem.stages[machine.stage]
    heads, tails = windows.heads[index - stage.first], windows.tails[index - stage.first]
    times, free = windows.times[_clock_row(stage, index)], wide(machine.free_at)
    if machine.periods:
        free = open_clock(problem.periods, wide(machine.periods), free)
    head, tail = _empty(free), _empty(NEVER)
    _write(heads[0], head)
    _write(tails[count], tail)
    for position in range(count):
        operation = row[position]
        head = _join(head, _single(stage, times[operation.job], operation.setup, operation.duration))
        _write(heads[unsigned(position + 1)], head)
    for step in range(count):
        operation = row[unsigned(count - 1 - step)]
        tail = _join(_single(stage, times[operation.job], operation.setup, operation.duration), tail)
        _write(tails[unsigned(count - 1 - step)], tail)


@inline
def drafted(problem: Problem, sequences: Sequences, windows: Windows, draft: Draft, which: int) -> Stretch:
    """A machine's whole sequence as it would be after a splice."""
    splice, jobs = draft.splices[unsigned(which)], draft.jobs[unsigned(which)]
    index, stop = splice.machine, splice.stop
    machine, options = problem.machines[unsigned(index)], problem.options[unsigned(index)]
    stage = problem.stages[machine.stage]
    times, row = windows.times[_clock_row(stage, index)], unsigned(index - stage.first)
    stretch = read(windows.heads[row, unsigned(splice.start)])
    family = family_before(problem, sequences, index, splice.start)
    for offset in range(splice.count):
        option = options[jobs[offset]]
        setup, _ = changeover(problem.setups, machine, family, option.family)
        stretch = _join(stretch, _single(stage, times[jobs[offset]], setup, option.duration))
        family = wide(option.family)
    if stop == sequences.runs[unsigned(index)].count:
        return stretch
    following = sequences.operations[unsigned(index), unsigned(stop)]
    setup, _ = changeover(problem.setups, machine, family, following.family)
    stretch = _join(stretch, _single(stage, times[following.job], setup, following.duration))
    return _join(stretch, read(windows.tails[row, unsigned(stop + 1)]))


@inline
def idle_in(windows: Windows, machine: Record, row: int, whole: Stretch) -> int:
    """The least idle time within the soft windows, widened as far as they must be."""
    if machine.free_at:
        return whole.soft_end - windows.heads[unsigned(row), 0].end - whole.work
    return max(whole.soft_end + whole.soft_lead - whole.work - max(whole.soft_late, 0), 0)


@inline
def places_for(
    sequences: Sequences, windows: Windows, stage: Record, machine: int, job: int
) -> tuple[int, int]:
    """The first and last position on a machine that lie about within the job's hard window."""
    row, count = unsigned(machine - stage.first), sequences.runs[unsigned(machine)].count
    window, heads, tails = (
        windows.times[_clock_row(stage, machine)][job],
        windows.heads[row],
        windows.tails[row],
    )
    first, last, span = 0, 0, count + 1
    while span > 1:
        half = span >> 1
        first += half if -tails[unsigned(first + half)].lead < window[RELEASE] else 0
        last += half if heads[unsigned(last + half)].end < window[DEADLINE] else 0
        span -= half
    return min(first, last), min(max(first + 1, last), count)
