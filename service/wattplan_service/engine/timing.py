"""Gives machine sequences their times, so that machines idle as little as a deadline allows.

`start_early` starts everything as soon as it can. `squeeze` then goes back from the deadline, stage by
stage, and gives each machine its shortest span, as late as possible; that is exact for up to three stages.
`settle` moves those spans as early as they can go. `measure` gives the goals of the times in `ready`.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, unsigned, wide
from wattplan_service.engine.calendar import earliest_end, latest_start, open_clock
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.pricing import machine_cost
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.rates import integral
from wattplan_service.engine.sequences import Sequences


class Goals(NamedTuple):
    makespan: int
    tardiness: float
    energy: float
    moved: int


@inline
def end_after(
    periods: Array, stage: Record, cursor: int, free: int, arrival: int, setup: int, duration: int
) -> tuple[int, int]:
    """The earliest end of an operation on a machine that is free from `free`, and the new cursor."""
    setup_ready = max(free, arrival) if stage.setup_needs_job else free
    if not cursor:
        return max(setup_ready + setup, arrival) + duration, cursor
    set_up, cursor = earliest_end(periods, cursor, setup_ready, setup, stage.pausable)
    return earliest_end(periods, cursor, max(set_up, arrival), duration, stage.pausable)


@inline
def starts_before(
    periods: Array, stage: Record, cursor: int, end: int, setup: int, duration: int
) -> tuple[int, int, int]:
    """The latest start of an operation's setup and of its processing, and the new cursor."""
    if not cursor:
        return end - duration - setup, end - duration, cursor
    start, cursor = latest_start(periods, cursor, end, duration, stage.pausable)
    begin, cursor = latest_start(periods, cursor, start, setup, stage.pausable)
    return begin, start, cursor


@inline
def push_early(problem: Problem, sequences: Sequences, index: int, free: int) -> int:
    """Runs a machine as early as it can from `free`, into `ready`; returns its end."""
    machine, row, ready = problem.machines[index], sequences.operations[index], sequences.ready
    stage, cursor = problem.stages[machine.stage], wide(machine.periods)
    transfer = wide(stage.transfer)
    if cursor or stage.setup_needs_job:
        for position in range(sequences.runs[index].count):
            operation = row[position]
            arrival = ready[operation.source] + transfer
            free, cursor = end_after(
                problem.periods, stage, cursor, free, arrival, operation.setup, operation.duration
            )
            ready[operation.target] = free
    else:
        for position in range(sequences.runs[index].count):
            operation = row[position]
            free = max(free + operation.setup, ready[operation.source] + transfer) + operation.duration
            ready[operation.target] = free
    return free


@inline
def push_late(problem: Problem, sequences: Sequences, index: int, until: int) -> int:
    """Runs a machine as late as it can before `until`, into `due`; returns its begin."""
    machine, row, due = problem.machines[index], sequences.operations[index], sequences.due
    stage, cursor = problem.stages[machine.stage], wide(machine.periods)
    transfer, last = wide(stage.transfer), sequences.runs[index].count - 1
    if cursor or stage.setup_needs_job:
        for step in range(last + 1):
            operation = row[unsigned(last - step)]
            end = min(until, due[operation.target])
            until, start, cursor = starts_before(
                problem.periods, stage, cursor, end, operation.setup, operation.duration
            )
            due[operation.source] = (until if stage.setup_needs_job else start) - transfer
    else:
        for step in range(last + 1):
            operation = row[unsigned(last - step)]
            start = min(until, due[operation.target]) - operation.duration
            due[operation.source] = start - transfer
            until = start - operation.setup
    return until


@inline
def idle_ticks(problem: Problem, index: int, begin: int, end: int, work: int) -> int:
    machine = problem.machines[index]
    begin = machine.free_at if machine.free_at else begin
    if machine.periods:
        cursor = wide(machine.periods)
        return open_clock(problem.periods, cursor, end) - open_clock(problem.periods, cursor, begin) - work
    return end - begin - work


@kernel
def start_early(problem: Problem, sequences: Sequences, first_machine: int) -> int:
    """Returns the makespan. The machines before `first_machine` keep the times that they have."""
    makespan = problem.rules[0].fixed_end
    for index in range(len(sequences.runs)):
        run = sequences.runs[index]
        if index >= first_machine:
            run.end = push_early(problem, sequences, index, wide(problem.machines[index].free_at))
        makespan = max(makespan, run.end)
    return makespan


@inline
def tardiness_of(problem: Problem, sequences: Sequences) -> float:
    """Without that of fixed work, which can be so large that it would hide the rest."""
    tardiness, finished = 0.0, sequences.ready[len(sequences.ready) - len(problem.jobs) :]
    for index in range(len(problem.jobs) if problem.rules[0].has_due_times else 0):
        job = problem.jobs[index]
        tardiness += np.float64(job.weight) * max(finished[index] - job.due, 0)
    return tardiness


@inline
def set_deadlines(problem: Problem, sequences: Sequences, deadline: int, extra_delay: int) -> None:
    """Each job may end by `deadline`, as long as its tardiness grows by at most `extra_delay`."""
    last = len(sequences.ready) - len(problem.jobs)
    finished, due = sequences.ready[last:], sequences.due[last:]
    if problem.rules[0].has_due_times:
        for index in range(len(due)):
            due[index] = min(deadline, max(problem.jobs[index].due, finished[index]) + extra_delay)
    else:
        for index in range(len(due)):
            due[index] = deadline


@kernel
def squeeze(problem: Problem, sequences: Sequences, deadline: int, extra_delay: int) -> float:
    """After `start_early`: the idle energy that is left with a deadline no earlier than the makespan."""
    set_deadlines(problem, sequences, deadline, extra_delay)
    idle_energy = 0.0
    for step in range(len(sequences.runs)):
        index = len(sequences.runs) - 1 - step
        machine, run = problem.machines[index], sequences.runs[index]
        run.begin = push_late(problem, sequences, index, FOREVER)
        if run.count == 0 or machine.idle_kw == 0:
            continue
        if machine.free_at:
            run.begin, end = wide(machine.free_at), run.end
        else:
            end = max(run.end, _end_without_waiting(problem, sequences, index, run.begin))
        if end < sequences.due[sequences.operations[index, run.count - 1].target] and (
            machine.stage or machine.periods
        ):
            push_late(problem, sequences, index, end)
        idle_energy += idle_ticks(problem, index, run.begin, end, run.work) * np.float64(machine.idle_kw)
    return idle_energy


@inline
def _end_without_waiting(problem: Problem, sequences: Sequences, index: int, free: int) -> int:
    machine, run = problem.machines[index], sequences.runs[index]
    stage, cursor = problem.stages[machine.stage], wide(machine.periods)
    if not cursor:
        return free + run.work
    for position in range(run.count):
        operation = sequences.operations[index, position]
        free, cursor = end_after(
            problem.periods, stage, cursor, free, free, operation.setup, operation.duration
        )
    return free


@kernel
def settle(problem: Problem, sequences: Sequences) -> None:
    """After `squeeze`: the earliest times, into `ready`, with which no machine idles more."""
    for index in range(len(sequences.runs)):
        machine, run = problem.machines[index], sequences.runs[index]
        end = push_early(problem, sequences, index, wide(machine.free_at))
        if run.count and machine.idle_kw > 0 and not machine.free_at:
            begin = push_late(problem, sequences, index, end)
            if machine.periods:
                # Where work fits the shifts less well earlier on, it stays late.
                late_end = push_early(problem, sequences, index, run.begin)
                late_idle = idle_ticks(problem, index, run.begin, late_end, run.work)
                if late_idle < idle_ticks(problem, index, begin, end, run.work):
                    continue
            push_early(problem, sequences, index, begin)


@kernel
def measure(problem: Problem, sequences: Sequences) -> Goals:
    """The goals where each operation ends as `ready` says, with its setup right before it."""
    rules = problem.rules[0]
    makespan, energy, moved = rules.fixed_end, rules.fixed_energy, 0
    for index in range(len(sequences.runs)):
        machine, run = problem.machines[index], sequences.runs[index]
        if not run.count:
            continue
        first, stage = sequences.operations[index, 0], problem.stages[machine.stage]
        end = sequences.ready[sequences.operations[index, run.count - 1].target]
        makespan, moved = max(makespan, end), moved + run.moved
        if rules.is_priced:
            energy += machine_cost(problem, sequences, wide(index))
        else:
            first_end, cursor = sequences.ready[first.target], wide(machine.periods)
            begin, _, _ = starts_before(
                problem.periods, stage, cursor, first_end, first.setup, first.duration
            )
            idle = idle_ticks(problem, index, begin, end, run.work)
            energy += run.energy + idle * np.float64(machine.idle_kw)
    energy += rules.always_on_kw * integral(problem.rates, makespan)
    return Goals(makespan, tardiness_of(problem, sequences), energy, moved)


@kernel
def export(problem: Problem, sequences: Sequences, schedule: Array) -> None:
    """Writes machine, setup start and start, by [stage, job] and in seconds, for the times in `ready`."""
    tick, largest = problem.rules[0].tick_seconds, (1 << 31) - 1
    for index in range(len(sequences.runs)):
        machine = problem.machines[index]
        stage, cursor = problem.stages[machine.stage], wide(machine.periods)
        for position in range(sequences.runs[index].count):
            operation = sequences.operations[index, position]
            end = sequences.ready[operation.target]
            begin, start, cursor = starts_before(
                problem.periods, stage, cursor, end, operation.setup, operation.duration
            )
            schedule[0, machine.stage, operation.job] = index
            schedule[1, machine.stage, operation.job] = min(begin * tick, largest)
            schedule[2, machine.stage, operation.job] = min(start * tick, largest)
