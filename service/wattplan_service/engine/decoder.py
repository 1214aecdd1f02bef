"""The machine selection decoder, for LANES job orders at once.

The first stage takes the jobs in the chromosome's order, each later one as they arrive. Each job goes
to the machine with the best mix of finish time and added energy, and starts as early as it can.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, record, zeros
from wattplan_service.engine.calendar import LANE_FOREVER, earliest_ends, open_clock
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.lanes import (
    LANES,
    Lanes,
    any_lane,
    gather,
    load,
    maximum,
    minimum,
    spread,
    store,
    where,
)
from wattplan_service.engine.model import NONE
from wattplan_service.engine.problem import ROW_MASK, Problem

SETTINGS = record(
    job_bits="i8",
    # Arrival and job share one 32-bit sort key. Where that is too few, arrivals are rounded up to
    # 2 ** time_shift ticks. Plans do not suffer: the sequences are timed again, exactly.
    time_shift="i8",
    weighted="?",  # choose by finish + weight x energy; else by the paper's distance from the ideal
)
MAKESPAN, ENERGY, TARDINESS = range(3)
PLACED_BITS = 16

# The rows of `state` for one machine. The last three are what the job at hand would make of the first three.
_FREE, _FAMILY, _CLOCK, _NEXT_FREE, _NEXT_FAMILY, _NEXT_CLOCK, _ROWS = range(7)


class Batch(NamedTuple):
    """The decoder's input, work space and output. The last axis is the lane."""

    settings: Array
    idle_kw: Array  # [machine]: what the choice and the energy take idling to cost
    order: Array  # in: [position]
    weight: Array  # in: ticks that one kW x tick is worth
    goals: Array  # out: [MAKESPAN, ENERGY, TARDINESS]
    placed: Array  # out, if asked for: [stage x position], machine << PLACED_BITS | job; negative if skipped
    keys: Array
    state: Array
    added: Array
    cursors: Array


def new_batch(problem: Problem, longest_ticks: int, *, weighted: bool, idle_kw: Array = None) -> Batch:
    """`longest_ticks` is the longest makespan that has to come out right."""
    machine_count, job_count = problem.options.shape
    settings = zeros(1, SETTINGS)
    job_bits = max(job_count - 1, 1).bit_length()
    settings[0] = job_bits, max(int(longest_ticks).bit_length() + job_bits - 30, 0), weighted
    return Batch(
        settings,
        np.array(problem.machines["idle_kw"] if idle_kw is None else idle_kw, np.float32),
        order=zeros((job_count, LANES), np.int32),
        weight=zeros((1, LANES), np.float32),
        goals=zeros((3, LANES), np.float32),
        placed=zeros((len(problem.stages) * job_count, LANES), np.int32),
        keys=zeros((job_count, LANES), np.int32),
        state=zeros((machine_count * _ROWS, LANES), np.int32),
        added=zeros((machine_count, LANES), np.float32),
        cursors=zeros((machine_count, 2), np.int64),
    )


@kernel
def decode(problem: Problem, batch: Batch, keep_placed: bool) -> None:
    rules, settings, state, keys = problem.rules[0], batch.settings[0], batch.state, batch.keys
    job_count = len(problem.jobs)
    bits, shift, weighted = settings.job_bits, settings.time_shift, settings.weighted
    job_mask = (1 << bits) - 1
    weight, energy, makespan = load(batch.weight, 0), spread(0.0), spread(rules.fixed_end)
    for position in range(job_count):
        job = load(batch.order, position)
        store(keys, position, _key(gather(problem.jobs, 0, job)[0], job, bits, shift))

    for stage_index in range(len(problem.stages)):
        stage = problem.stages[stage_index]
        first, stop = np.int64(stage.first), np.int64(stage.stop)
        if stage_index:
            sort_keys(keys)
        _reset_machines(problem, batch, first, stop)
        for position in range(job_count):
            key = load(keys, position)
            job, left = key & job_mask, key >> bits << shift
            latest, dearest = _try_machines(problem, batch, stage, job, left + stage.transfer)
            chosen, finish, added = _choose(batch, first, stop, weighted, weight, latest, dearest)
            for machine in range(first, stop):
                row, taken = machine * _ROWS, chosen == machine
                store(state, row + _FREE, where(taken, finish, load(state, row + _FREE)))
                if problem.machines[np.uint64(machine)].table:
                    _take(state, row + _FAMILY, row + _NEXT_FAMILY, taken)
                if problem.machines[np.uint64(machine)].periods:
                    _take(state, row + _CLOCK, row + _NEXT_CLOCK, taken)
            energy += added
            makespan = maximum(makespan, finish)
            store(keys, position, _key(where(chosen < 0, left, finish), job, bits, shift))
            if keep_placed:
                store(batch.placed, stage_index * job_count + position, chosen << PLACED_BITS | job)

    tardiness = spread(0.0)
    for position in range(job_count if rules.has_due_times else 0):
        key = load(keys, position)
        _, due, job_weight, _ = gather(problem.jobs, 0, key & job_mask)
        tardiness += job_weight * maximum((key >> bits << shift) - due, 0)
    store(batch.goals, MAKESPAN, makespan)
    store(batch.goals, ENERGY, energy + makespan * rules.always_on_kw)
    store(batch.goals, TARDINESS, tardiness)


@inline
def _key(time: Lanes, job: Lanes, bits: int, shift: int) -> Lanes:
    largest = (1 << (30 - bits)) - 1
    rounded = (time + ((1 << shift) - 1)) >> shift
    return maximum(minimum(rounded, largest), -largest) << bits | job


@inline
def _take(state: Array, row: int, source: int, taken: Lanes) -> None:
    store(state, row, where(taken, load(state, source), load(state, row)))


@inline
def _reset_machines(problem: Problem, batch: Batch, first: int, stop: int) -> None:
    for index in range(first, stop):
        machine, row = problem.machines[index], index * _ROWS
        store(batch.state, row + _FREE, machine.free_at)
        store(batch.state, row + _FAMILY, machine.family)
        if machine.periods:
            store(batch.state, row + _CLOCK, open_clock(problem.periods, machine.periods, machine.free_at))
            batch.cursors[index, 0] = batch.cursors[index, 1] = machine.periods


@inline
def _try_machines(
    problem: Problem, batch: Batch, stage: Record, job: Lanes, arrival: Lanes
) -> tuple[Lanes, Lanes]:
    """Notes each machine's finish (0 if it cannot) and added energy, and returns the greatest of each."""
    state, latest, dearest = batch.state, spread(1), spread(1e-30)
    duration, kw, family = spread(0), spread(0.0), spread(0)
    for index in range(np.int64(stage.first), np.int64(stage.stop)):
        machine, row = problem.machines[np.uint64(index)], index * _ROWS
        if not machine.repeats_options:
            duration, kw, family, _ = gather(problem.options, index * len(problem.jobs), job)
        free, added, setup = load(state, row + _FREE), kw * duration, spread(0)
        if machine.table:
            before = load(state, row + _FAMILY)
            store(state, row + _NEXT_FAMILY, family)
            entry = (before & ROW_MASK) * machine.table_width + (family & ROW_MASK)
            setup, setup_kw = gather(problem.setups, machine.table, entry)
            if machine.has_unlisted:
                setup = where((before == family) & (family > ROW_MASK), 0, setup)
            added += (where(setup_kw < 0.0, machine.setup_kw, setup_kw) - machine.always_on_kw) * setup
        can = duration > 0
        setup_ready = maximum(free, arrival) if stage.setup_needs_job else free
        if machine.periods:
            cursors, periods = batch.cursors[np.uint64(index)], problem.periods
            if machine.table:
                setup_ready, _, cursors[0] = earliest_ends(
                    periods, cursors[0], setup_ready, where(can, setup, 0), stage.pausable
                )
            finish, clock, cursors[1] = earliest_ends(
                periods, cursors[1], maximum(setup_ready, arrival), duration, stage.pausable
            )
            store(state, row + _NEXT_CLOCK, clock)
            gap = clock - load(state, row + _CLOCK) - setup - duration
        else:
            set_up = setup_ready + setup
            start = maximum(set_up, arrival)
            finish, gap = minimum(start + duration, LANE_FOREVER), start - setup - free
        # A machine that has not been used is off.
        added = where(can, added + where(free > 0, gap, 0) * batch.idle_kw[np.uint64(index)], 0.0)
        finish = where(can, finish, 0)
        store(state, row + _NEXT_FREE, finish)
        store(batch.added, index, added)
        latest, dearest = maximum(latest, finish), maximum(dearest, added)
    return latest, dearest


@inline
def _choose(
    batch: Batch, first: int, stop: int, weighted: bool, weight: Lanes, latest: Lanes, dearest: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The best machine (NONE where the job skips the stage), its finish and its added energy."""
    chosen, chosen_finish, chosen_added, best = spread(NONE), spread(0), spread(0.0), spread(np.inf)
    per_tick, per_energy = 1.0 / latest, 1.0 / dearest
    for machine in range(first, stop):
        finish, added = load(batch.state, machine * _ROWS + _NEXT_FREE), load(batch.added, machine)
        if weighted:
            score = finish + weight * added
        else:
            time, energy = finish * per_tick, maximum(added, 0.0) * per_energy
            score = time * time + energy * energy
        score = where(finish > 0, score, np.inf)
        better = score < best
        best, chosen = minimum(score, best), where(better, machine, chosen)
        chosen_finish, chosen_added = where(better, finish, chosen_finish), where(better, added, chosen_added)
    return chosen, chosen_finish, chosen_added


@kernel
def sort_keys(keys: Array) -> None:
    """Sorts each lane. Jobs leave a stage nearly in order, so insertion is tried before the network."""
    count = len(keys)
    swaps_left = 12 * count
    for position in range(1, count):
        key = load(keys, position)
        while position > 0:
            before = load(keys, position - 1)
            if not any_lane(key < before):
                break
            store(keys, position, maximum(key, before))
            key = minimum(key, before)
            position -= 1
            swaps_left -= 1
        store(keys, position, key)
        if swaps_left < 0:
            _merge_exchange(keys)
            return


@inline
def _merge_exchange(keys: Array) -> None:
    """Batcher's sorting network: n log2(n) ** 2 / 4 comparisons, whatever the order."""
    count, top = len(keys), 1
    while 2 * top < count:
        top *= 2
    bit = top
    while bit:
        span, distance, phase = top, bit, 0
        while True:
            for block in range(phase, count - distance, 2 * bit):
                for low in range(block, min(block + bit, count - distance)):
                    a, b = load(keys, low), load(keys, low + distance)
                    store(keys, low, minimum(a, b))
                    store(keys, low + distance, maximum(a, b))
            if span == bit:
                break
            span, distance, phase = span // 2, span - bit, bit
        bit //= 2
