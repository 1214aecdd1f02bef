"""The machine selection decoder, for LANES job orders at once.

The first stage takes the jobs in the chromosome's order, each later one as they arrive. Each job goes
to the machine with the best mix of finish time and added energy, and starts as early as it can.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, record, unsigned, wide, zeros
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
    store_where,
    where,
)
from wattplan_service.engine.model import NONE
from wattplan_service.engine.problem import ROW_MASK, Problem
from wattplan_service.engine.rates import integrals

SETTINGS = record(
    job_bits="i8",
    # Arrival and job share one 32-bit sort key. Where that is too few, arrivals are rounded up to
    # 2 ** time_shift ticks. Plans do not suffer: the sequences are timed again, exactly.
    time_shift="i8",
    rate_shift="i8",
    usual_ticks="i8",
    weighted="?",  # choose by finish + weight x energy; else by the paper's distance from the ideal
)
MAKESPAN, ENERGY, TARDINESS = range(3)
PLACED_BITS = 16
_RATE = record(mean="f4", so_far="f4")

# The rows of `state` for one machine. All but the first three are about the job at hand.
_FREE, _FAMILY, _CLOCK, _NEXT_FREE, _NEXT_FAMILY, _NEXT_CLOCK, _DURATION, _SETUP, _ROWS = range(9)


class Batch(NamedTuple):
    """The decoder's input, work space and output. The last axis is the lane."""

    settings: Array
    idle_kw: Array  # [machine]: what the choice and the energy take idling to cost
    rates: Array  # [tick >> rate_shift]: the mean rate over a usual operation that ends then, and before it
    order: Array  # in: [position]
    weight: Array  # in: [stage], the ticks that one kW x tick is worth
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
    durations = problem.options["duration"]
    usual_ticks = max(int(durations.sum(dtype=np.int64)) // max(int(np.count_nonzero(durations)), 1), 1)
    time_shift = max(int(longest_ticks).bit_length() + job_bits - 30, 0)
    rate_shift = max(usual_ticks.bit_length() - 4, int(longest_ticks).bit_length() - 16, 0)
    settings[0] = job_bits, time_shift, rate_shift, usual_ticks, weighted
    ends = np.arange((longest_ticks >> rate_shift) * problem.rules[0]["has_rates"] + 1) << rate_shift
    rates, ends = zeros(len(ends), _RATE), np.maximum(ends, usual_ticks)
    rates["mean"] = (
        integrals(problem.rates, ends) - integrals(problem.rates, ends - usual_ticks)
    ) / usual_ticks
    rates["so_far"] = integrals(problem.rates, ends) / ends
    return Batch(
        settings,
        np.array(problem.machines["idle_kw"] if idle_kw is None else idle_kw, np.float32),
        rates,
        order=zeros((job_count, LANES), np.int32),
        weight=zeros((len(problem.stages), LANES), np.float32),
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
    job_mask, has_rates = (1 << bits) - 1, rules.has_rates
    energy, makespan = spread(0.0), spread(rules.fixed_end)
    for position in range(job_count):
        job = load(batch.order, position)
        store(keys, position, _key(gather(problem.jobs, 0, job)[0], job, bits, shift))

    for stage_index in range(len(problem.stages)):
        stage = problem.stages[stage_index]
        first, stop = wide(stage.first), wide(stage.stop)
        if stage_index:
            sort_keys(keys)
        _reset_machines(problem, batch, first, stop)
        weight = load(batch.weight, stage_index)
        for position in range(job_count):
            key = load(keys, position)
            job, left = key & job_mask, key >> bits << shift
            arrival = left + stage.transfer
            _look_up(problem, batch, first, stop, job)
            if stage.has_calendars:
                _fit_calendars(problem, batch, stage, arrival)
            if weighted:
                # In dear hours a thrifty machine is worth more waiting.
                weight_now = weight * _rate(batch, arrival + settings.usual_ticks)[0] if has_rates else weight
                chosen, finish, added = _choose_by_weight(problem, batch, stage, arrival, weight_now)
            else:
                chosen, finish, added = _choose_by_distance(problem, batch, stage, arrival)
            finish = minimum(finish, LANE_FOREVER)
            for machine in range(first, stop):
                row, taken = machine * _ROWS, chosen == machine
                store_where(state, row + _FREE, taken, finish)
                store_where(state, row + _FAMILY, taken, load(state, row + _NEXT_FAMILY))
                if stage.has_calendars:
                    store_where(state, row + _CLOCK, taken, load(state, row + _NEXT_CLOCK))
            energy += added * _rate(batch, finish)[0] if has_rates else added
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
    store(batch.goals, ENERGY, energy + makespan * rules.always_on_kw * _rate(batch, makespan)[1])
    store(batch.goals, TARDINESS, tardiness)


@inline
def _rate(batch: Batch, time: Lanes) -> tuple[Lanes, Lanes]:
    row = minimum(maximum(time, 0) >> batch.settings[0].rate_shift, len(batch.rates) - 1)
    return gather(batch.rates, 0, row)


@inline
def _key(time: Lanes, job: Lanes, bits: int, shift: int) -> Lanes:
    largest = (1 << (30 - bits)) - 1
    rounded = (time + ((1 << shift) - 1)) >> shift
    return maximum(minimum(rounded, largest), -largest) << bits | job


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
def _look_up(problem: Problem, batch: Batch, first: int, stop: int, job: Lanes) -> None:
    """Notes the job's duration, setup and their energy on each machine."""
    state = batch.state
    for index in range(first, stop):
        row = index * _ROWS
        if problem.machines[unsigned(index)].repeats_options:
            duration, added = load(state, row - _ROWS + _DURATION), load(batch.added, index - 1)
            family = load(state, row - _ROWS + _NEXT_FAMILY)
        else:
            duration, kw, family, _ = gather(problem.options, index * len(problem.jobs), job)
            added = kw * duration
        store(state, row + _DURATION, duration)
        store(state, row + _NEXT_FAMILY, family)
        store(batch.added, index, added)
    for index in range(first, stop):
        machine, row = problem.machines[unsigned(index)], index * _ROWS
        if machine.table:
            before, family = load(state, row + _FAMILY), load(state, row + _NEXT_FAMILY)
            entry = (before & ROW_MASK) * machine.table_width + (family & ROW_MASK)
            setup, kw = gather(problem.setups, machine.table, entry)
            if machine.has_unlisted:
                setup = where((before == family) & (family > ROW_MASK), 0, setup)
            kw = where(kw < 0.0, machine.setup_kw, kw) - machine.always_on_kw
            store(state, row + _SETUP, setup)
            store(batch.added, index, load(batch.added, index) + kw * setup)


@inline
def _fit_calendars(problem: Problem, batch: Batch, stage: Record, arrival: Lanes) -> None:
    """Notes the job's finish, and the open clock then, on each machine that has a calendar."""
    state, periods = batch.state, problem.periods
    for index in range(wide(stage.first), wide(stage.stop)):
        machine, row, cursors = (
            problem.machines[unsigned(index)],
            index * _ROWS,
            batch.cursors[unsigned(index)],
        )
        if machine.periods:
            ready, duration = load(state, row + _FREE), load(state, row + _DURATION)
            if machine.table:
                setup = where(duration > 0, load(state, row + _SETUP), 0)
                ready = maximum(ready, arrival) if stage.setup_needs_job else ready
                ready, _, cursors[0] = earliest_ends(periods, cursors[0], ready, setup, stage.pausable)
            ready = maximum(ready, arrival)
            finish, clock, cursors[1] = earliest_ends(periods, cursors[1], ready, duration, stage.pausable)
            store(state, row + _NEXT_FREE, finish)
            store(state, row + _NEXT_CLOCK, clock)


@inline
def _finish_and_energy(
    problem: Problem, batch: Batch, stage: Record, index: int, arrival: Lanes
) -> tuple[Lanes, Lanes]:
    """The job's finish on a machine, and the energy that it adds, the wait for it included."""
    state, row = batch.state, index * _ROWS
    free, setup, duration = load(state, row + _FREE), load(state, row + _SETUP), load(state, row + _DURATION)
    if problem.machines[unsigned(index)].periods:
        finish = load(state, row + _NEXT_FREE)
        gap = load(state, row + _NEXT_CLOCK) - load(state, row + _CLOCK) - setup - duration
    else:
        set_up = free + setup
        gap = maximum(arrival - (free if stage.setup_needs_job else set_up), 0)
        finish = set_up + gap + duration
    # A machine that has not been used is off.
    return finish, load(batch.added, index) + where(free > 0, gap, 0) * batch.idle_kw[unsigned(index)]


@inline
def _if_able(ticks: Lanes, score: Lanes) -> Lanes:
    """Infinite just where `ticks` is 0, so that a machine is chosen even if its score has overflowed."""
    return where(ticks > 0, minimum(score, 1e38), np.inf)


@inline
def _choose_by_weight(
    problem: Problem, batch: Batch, stage: Record, arrival: Lanes, weight: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """The best machine (NONE where the job skips the stage), its finish and its added energy."""
    chosen, chosen_finish, chosen_added, best = spread(NONE), spread(0), spread(0.0), spread(np.inf)
    for index in range(wide(stage.first), wide(stage.stop)):
        finish, added = _finish_and_energy(problem, batch, stage, index, arrival)
        score = _if_able(load(batch.state, index * _ROWS + _DURATION), finish + weight * added)
        better = score < best
        best, chosen = minimum(score, best), where(better, index, chosen)
        chosen_finish, chosen_added = where(better, finish, chosen_finish), where(better, added, chosen_added)
    return chosen, chosen_finish, chosen_added


@inline
def _choose_by_distance(
    problem: Problem, batch: Batch, stage: Record, arrival: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Like `_choose_by_weight`, with finish and energy each divided by its greatest over the machines."""
    state, latest, dearest = batch.state, spread(1), spread(1e-30)
    for index in range(wide(stage.first), wide(stage.stop)):
        finish, added = _finish_and_energy(problem, batch, stage, index, arrival)
        can = load(state, index * _ROWS + _DURATION) > 0
        finish, added = where(can, finish, 0), where(can, added, 0.0)
        store(state, index * _ROWS + _NEXT_FREE, finish)
        store(batch.added, index, added)
        latest, dearest = maximum(latest, finish), maximum(dearest, added)
    chosen, chosen_finish, chosen_added, best = spread(NONE), spread(0), spread(0.0), spread(np.inf)
    per_tick, per_energy = 1.0 / latest, 1.0 / dearest
    for index in range(wide(stage.first), wide(stage.stop)):
        finish, added = load(state, index * _ROWS + _NEXT_FREE), load(batch.added, index)
        time, energy = finish * per_tick, maximum(added, 0.0) * per_energy
        score = _if_able(finish, time * time + energy * energy)
        better = score < best
        best, chosen = minimum(score, best), where(better, index, chosen)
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
