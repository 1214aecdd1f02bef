"""The model packed for kernels: a few record arrays, with times in ticks and energy in kW x ticks."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, record, zeros
from wattplan_service.engine.model import (
    MAX_SECONDS,
    NONE,
    Ints,
    Machines,
    Model,
    Options,
    SetupTable,
    TimeGoal,
)
from wattplan_service.engine.rates import PackedRates, integrals, pack_rates

FOREVER = 1 << 60
# A family's code is its row in a setup table. Unlisted families share a row, and differ in the bits above.
ROW_BITS = 14
ROW_MASK = (1 << ROW_BITS) - 1
MACHINES_OWN_POWER = -1.0

RULES = record(
    tick_seconds="i8",
    max_makespan="i8",
    fixed_end="i8",
    fixed_energy="f8",
    always_on_kw="f8",
    operation_count="i8",
    has_idle_power="?",
    has_rates="?",
    is_priced="?",  # it matters when work runs, and not only how long machines wait: rates or switching off
    windows_are_exact="?",  # a move within its stage's time windows cannot cost more than they show
    has_due_times="?",
    has_previous="?",
    tardiness_goal="?",
)
STAGE = record(first="u4", stop="u4", transfer="i4", setup_needs_job="?", pausable="?", has_calendars="?")
MACHINE = record(
    stage="u4",
    free_at="i4",
    family="u4",
    table="u4",  # where its table begins in `setups`; 0 is a table of no setups
    table_width="u4",
    periods="u4",  # where its open periods begin in `periods`; 0 is always open
    idle_kw="f4",
    setup_kw="f4",
    # An always-on machine pays its idle power over the makespan, and only the rest for what it does.
    always_on_kw="f4",
    restart="f8",
    off_after="i8",  # the least open time of a gap in which it is off
    has_unlisted="?",
    repeats_options="?",  # its row of `options` equals that of the machine before it
)
JOB = record(ready="i4", due="i4", weight="f4", first_stage="i4")
OPTION = record(duration="i4", kw="f4", family="i4", next_stage="i4")
SETUP = record(duration="i4", kw="f4")
# `clock` is the open time before it. `priced` turns the rate's integral into that over open time alone.
PERIOD = record(open="i8", close="i8", clock="i8", priced="f8")


class Problem(NamedTuple):
    rules: Array  # one record
    stages: Array
    machines: Array
    jobs: Array  # `ready` is before the transfer to `first_stage`
    options: Array  # [machine, job]; `next_stage` is the number of stages after a job's last
    setups: Array
    periods: Array
    previous: Array  # [stage, job]: the machine in the previous plan, or NONE
    rates: PackedRates


def pack(model: Model, options: Options) -> Problem:
    tick = _tick_seconds(model, options)
    first = model.stages.first_machine
    stage_count, (job_count, machine_count) = len(first) - 1, model.duration_seconds.shape

    stages = zeros(stage_count, STAGE)
    stages["first"], stages["stop"] = first[:-1], first[1:]
    stages["transfer"] = model.stages.transfer_seconds // tick
    stages["setup_needs_job"], stages["pausable"] = model.stages.setup_needs_job, model.stages.pausable

    stages["has_calendars"] = [(model.machines.calendar[a:b] != NONE).any() for a, b in pairwise(first)]

    machines = zeros(machine_count, MACHINE)
    machines["stage"] = np.repeat(np.arange(stage_count), np.diff(first))
    machines["free_at"] = model.machines.free_at // tick
    machines["setup_kw"] = model.machines.setup_kw
    machines["always_on_kw"] = model.machines.idle_kw * model.machines.always_on
    machines["idle_kw"] = model.machines.idle_kw * ~model.machines.always_on

    _pack_switch_off(model.machines, tick, machines)

    choices = zeros((machine_count, job_count), OPTION)
    choices["duration"] = model.duration_seconds.T // tick
    choices["kw"] = (model.power_kw - model.machines.idle_kw * model.machines.always_on).T
    next_stage, operation_count = np.full(job_count, stage_count), 0
    for stage in reversed(range(stage_count)):
        rows = choices[first[stage] : first[stage + 1]]
        rows["next_stage"] = next_stage
        visits = rows["duration"].any(axis=0)
        next_stage[visits] = stage
        operation_count += visits.sum()
    setups = _pack_setups(model, tick, machines, choices)
    plain_rows = choices.view(np.int64)
    machines["repeats_options"][1:] = (plain_rows[1:] == plain_rows[:-1]).all(axis=1)
    machines["repeats_options"][first[:-1][first[:-1] < machine_count]] = False

    jobs = zeros(job_count, JOB)
    has_work = next_stage < stage_count
    is_due = has_work & (model.jobs.due_at < MAX_SECONDS) & (model.jobs.weight > 0)
    jobs["first_stage"] = next_stage
    jobs["ready"] = has_work * (model.jobs.ready_at // tick - np.append(stages["transfer"], 0)[next_stage])
    jobs["due"] = np.where(is_due, model.jobs.due_at // tick, MAX_SECONDS)
    jobs["weight"] = model.jobs.weight * is_due

    rules = zeros(1, RULES)
    rules["tick_seconds"] = tick
    rules["max_makespan"] = model.horizon_seconds // tick
    rules["fixed_end"] = model.fixed.end_seconds // tick
    rates = pack_rates(model.rates, tick)
    rules["fixed_energy"] = (
        (model.fixed.priced / rates.scale if model.rates else model.fixed.energy_kwh) * 3600 / tick
    )
    rules["has_rates"] = model.rates is not None
    rules["is_priced"] = model.rates is not None or (machines["off_after"] < FOREVER).any()
    rules["always_on_kw"] = model.machines.idle_kw[model.machines.always_on].sum()
    rules["operation_count"] = operation_count
    rules["has_due_times"] = is_due.any()
    rules["has_idle_power"] = machines["idle_kw"].any()
    rules["windows_are_exact"] = not (
        is_due.any() or stages["has_calendars"].any() or rules["always_on_kw"] or options.previous is not None
    )
    rules["has_previous"] = options.previous is not None
    rules["tardiness_goal"] = options.time_goal is TimeGoal.TARDINESS

    previous = np.full((stage_count, job_count), NONE, np.int32)
    if options.previous is not None:
        previous[:] = options.previous.machine
    periods = _pack_periods(model, tick, machines, rates)
    return Problem(rules, stages, machines, jobs, choices, setups, periods, previous, rates)


def is_plain(problem: Problem) -> bool:
    """Whether every job can use every machine, at any time, and none is due."""
    return bool(
        problem.options["duration"].all()
        and not problem.rules[0]["has_due_times"]
        and not problem.machines["periods"].any()
        and not problem.machines["free_at"].any()
        and not np.ptp(problem.jobs["ready"])
    )


def _tick_seconds(model: Model, options: Options) -> int:
    """The greatest common divisor of all times: no plan gains by starting between two ticks."""
    times = [
        model.duration_seconds,
        model.stages.transfer_seconds,
        model.machines.free_at,
        model.jobs.ready_at,
        model.jobs.due_at[model.jobs.due_at < MAX_SECONDS],
        np.array([3600, model.fixed.end_seconds, options.max_makespan_seconds or 0]),
        np.array([table.default_seconds for table in model.setup_tables], np.int64),
        *(table.seconds for table in model.setup_tables),
        *model.open_periods,
        *([] if model.rates is None else [model.rates.start_seconds]),
        *([] if model.machines.min_off_seconds is None else [model.machines.min_off_seconds]),
        *([] if options.previous is None else [options.previous.start]),
    ]
    tick = 3600
    for values in times:
        # Dividing is much quicker than Euclid's algorithm on each value.
        left_over = values[values // tick * tick != values]
        tick = int(np.gcd.reduce(np.flatnonzero(np.bincount(left_over % tick)), initial=tick))
    return tick


def _pack_switch_off(given: Machines, tick: int, machines: Array) -> None:
    machines["off_after"] = FOREVER
    if given.restart_kwh is None or given.min_off_seconds is None:
        return
    pays = given.idle_kw * MAX_SECONDS / 3600 > given.restart_kwh
    idle_kw, restart_kwh = given.idle_kw[pays], given.restart_kwh[pays]
    # Rounding decides whether the nearest second to the break-even is already beyond it.
    seconds = np.rint(restart_kwh * 3600 / idle_kw)
    seconds = np.maximum(seconds + (seconds * idle_kw / 3600 <= restart_kwh), given.min_off_seconds[pays])
    machines["off_after"][pays] = np.ceil(seconds / tick).astype(np.int64)
    machines["restart"][pays] = restart_kwh * 3600 / tick


def _pack_setups(model: Model, tick: int, machines: Array, choices: Array) -> Array:
    packed, size = [zeros(1, SETUP)], 1
    for index, table in enumerate(model.setup_tables):
        users = np.flatnonzero(model.machines.table == index)
        if not len(users):
            continue
        listed = len(table.families)
        # One more row and column for unlisted families, and a last row for a machine with no family.
        entries = zeros((listed + 2, listed + 1), SETUP)
        entries["kw"] = MACHINES_OWN_POWER
        entries["duration"][:-1] = table.default_seconds // tick
        entries["duration"][:listed, :listed] = table.seconds // tick
        if table.power_kw is not None:
            entries["kw"][:listed, :listed] = table.power_kw
        codes = _family_codes(table, np.concatenate([model.jobs.family, model.machines.family[users]]))
        job_codes, machine_codes = np.split(codes, [len(model.jobs.family)])
        choices["family"][users] = job_codes
        machines["family"][users] = np.where(model.machines.family[users] == NONE, listed + 1, machine_codes)
        machines["table"][users], machines["table_width"][users] = size, listed + 1
        machines["has_unlisted"][users] = (job_codes > ROW_MASK).any()
        packed.append(entries.ravel())
        size += entries.size
    return np.concatenate(packed, dtype=SETUP)


def _family_codes(table: SetupTable, families: Ints) -> Ints:
    distinct, which = np.unique(families, return_inverse=True)
    codes = len(table.families) + ((np.arange(len(distinct)) + 1) << ROW_BITS)
    _, known, rows = np.intersect1d(distinct, table.families, return_indices=True)
    codes[known] = rows
    return codes[which]


def _pack_periods(model: Model, tick: int, machines: Array, rates: PackedRates) -> Array:
    packed, size = [zeros(1, PERIOD)], 1
    for index, open_periods in enumerate(model.open_periods):
        # Endless periods before the start and past the horizon end every scan.
        beyond = model.horizon_seconds // tick + 1
        bounds = np.vstack([[-FOREVER, -1], open_periods // tick, [beyond, FOREVER]])
        periods = zeros(len(bounds), PERIOD)
        periods["open"], periods["close"] = bounds.T
        periods["clock"][2:] = np.cumsum(bounds[1:-1, 1] - bounds[1:-1, 0])
        periods["clock"][0] = 1 - FOREVER
        opens, closes = integrals(rates, bounds[1:, 0]), integrals(rates, bounds[1:-1, 1])
        periods["priced"][1:] = np.append(0, np.cumsum(closes - opens[:-1])) - opens
        machines["periods"][model.machines.calendar == index] = size + 1
        packed.append(periods)
        size += len(periods)
    return np.concatenate(packed, dtype=PERIOD)
