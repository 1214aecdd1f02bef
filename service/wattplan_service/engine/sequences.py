"""A schedule as each machine's sequence of jobs, which is what timing and local search work on."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, record, unsigned, wide, zeros
from wattplan_service.engine.decoder import PLACED_BITS
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.model import NONE
from wattplan_service.engine.problem import ROW_MASK, Problem

# `source` and `target` index `ready` and `due`: this visit of the job, and its next.
# `energy` includes `setup_energy`.
OPERATION = record(
    job="u4", family="u4", source="u4", target="u4", duration="i4", setup="i4", energy="f4", setup_energy="f4"
)
# `begin` and `end` are those of the machine's first setup and last operation in the latest timing.
RUN = record(count="i8", work="i8", energy="f8", moved="i8", begin="i8", end="i8")
# A stored plan lists its operations machine by machine, in time order.
STORED = record(job="i4", machine="i4", end="i8")


class Sequences(NamedTuple):
    operations: Array  # [machine, position]
    runs: Array  # [machine]
    # [stage x job], with one stage more for the finished job: when it leaves the stage before...
    ready: Array
    due: Array  # ...and the latest that it may


def new_sequences(problem: Problem) -> Sequences:
    machine_count, job_count = problem.options.shape
    slots = (len(problem.stages) + 1) * job_count
    ready = zeros(slots, np.int64)
    ready[problem.jobs["first_stage"] * job_count + np.arange(job_count)] = problem.jobs["ready"]
    operations = zeros((machine_count, job_count + 1), OPERATION)
    return Sequences(operations, zeros(machine_count, RUN), ready, zeros(slots, np.int64))


@inline
def changeover(setups: Array, machine: Record, before: int, after: int) -> tuple[int, float]:
    """The ticks and energy of a setup between two family codes."""
    entry = setups[unsigned(machine.table + (before & ROW_MASK) * machine.table_width + (after & ROW_MASK))]
    ticks = 0 if (before == after) & (after > ROW_MASK) else entry.duration
    kw = machine.setup_kw if entry.kw < 0 else entry.kw
    return ticks, ticks * (np.float64(kw) - machine.always_on_kw)


@kernel
def link(problem: Problem, sequences: Sequences, index: int) -> None:
    """Fills in all else about a machine's operations from their jobs."""
    machine, run, job_count = problem.machines[index], sequences.runs[index], len(problem.jobs)
    row, options = sequences.operations[index], problem.options[index]
    family, work, energy = wide(machine.family), 0, 0.0
    for position in range(run.count):
        operation = row[position]
        option = options[operation.job]
        setup, setup_energy = changeover(problem.setups, machine, family, option.family)
        family = wide(option.family)
        operation.family, operation.duration, operation.setup = family, option.duration, setup
        operation.source = machine.stage * job_count + operation.job
        operation.target = option.next_stage * job_count + operation.job
        both = setup_energy + option.duration * np.float64(option.kw)
        operation.energy, operation.setup_energy = both, setup_energy
        work += setup + option.duration
        energy += both
    run.work, run.energy, run.moved = work, energy, 0
    for position in range(run.count if problem.rules[0].has_previous else 0):
        run.moved += is_moved(problem, index, row[position].job)


@inline
def is_moved(problem: Problem, machine: int, job: int) -> bool:
    before = problem.previous[problem.machines[machine].stage, job]
    return before != NONE and before != machine


@inline
def clear(sequences: Sequences) -> None:
    for index in range(len(sequences.runs)):
        sequences.runs[index].count = 0


@inline
def append(sequences: Sequences, machine: int, job: int) -> None:
    run = sequences.runs[machine]
    sequences.operations[machine, run.count].job = job
    run.count += 1


@kernel
def link_all(problem: Problem, sequences: Sequences) -> None:
    for machine in range(len(sequences.runs)):
        link(problem, sequences, wide(machine))


@kernel
def load_lane(problem: Problem, sequences: Sequences, placed: Array, lane: int) -> None:
    """Takes the sequences from one lane of the decoder's output."""
    clear(sequences)
    for index in range(len(placed)):
        if placed[index, lane] >= 0:
            append(
                sequences, placed[index, lane] >> PLACED_BITS, placed[index, lane] & ((1 << PLACED_BITS) - 1)
            )
    link_all(problem, sequences)


@kernel
def load_plan(problem: Problem, sequences: Sequences, plan: Array) -> None:
    """Takes the sequences and their times from a stored plan."""
    clear(sequences)
    for stored in plan:
        append(sequences, stored.machine, stored.job)
        next_stage = problem.options[stored.machine, stored.job].next_stage
        sequences.ready[next_stage * len(problem.jobs) + stored.job] = stored.end
    link_all(problem, sequences)


@kernel
def save_plan(sequences: Sequences, plan: Array) -> None:
    index = 0
    for machine in range(len(sequences.runs)):
        for position in range(sequences.runs[machine].count):
            operation, stored = sequences.operations[machine, position], plan[index]
            stored.job, stored.machine, stored.end = operation.job, machine, sequences.ready[operation.target]
            index += 1
