"""Proven lower bounds on the goals."""

import numpy as np

from wattplan_service.engine.model import MAX_SECONDS, NONE, Bounds, Floats, Ints, Model, SetupTable

_TOLERANCE = 2e-7  # the search rounds powers and weights to 32 bits


def meets(value: float, bound: float) -> bool:
    return bool(value - _TOLERANCE * abs(value) <= bound)


def lower_bounds(model: Model, tick_seconds: int) -> Bounds:
    """The tardiness is that of the free work alone."""
    first, jobs = model.stages.first_machine, model.jobs
    can = model.duration_seconds > 0
    if not can.any():
        always_on_kwh = (
            model.machines.idle_kw[model.machines.always_on].sum() * model.fixed.end_seconds / 3600
        )
        return Bounds(model.fixed.end_seconds, model.fixed.energy_kwh + always_on_kwh, 0.0)
    duration = np.where(can, model.duration_seconds, np.inf)
    stages = [slice(first[stage], first[stage + 1]) for stage in range(len(first) - 1)]
    setup_seconds, setup_energy = _least_setups(model)

    # Each job on its own: the earliest start on each machine, and the least time that follows each stage.
    head, ends, started = np.zeros_like(duration), jobs.ready_at.astype(float), np.zeros(len(can), bool)
    for stage, machines in enumerate(stages):
        visits = can[:, machines].any(axis=1)
        arrival = ends + started * model.stages.transfer_seconds[stage]
        head[:, machines] = np.maximum(arrival[:, None], model.machines.free_at[machines])
        finish = (head[:, machines] + duration[:, machines]).min(axis=1, initial=np.inf)
        ends, started = np.where(visits, finish, ends), started | visits
    makespan, tail = max(model.fixed.end_seconds, ends[started].max()), np.zeros(len(can))
    for stage, machines in reversed(list(enumerate(stages))):
        visits = can[:, machines].any(axis=1)
        if visits.any():
            rows = np.flatnonzero(visits)
            work = duration[rows, machines], setup_seconds[rows, machines], head[rows, machines]
            makespan = max(makespan, _stage_bound(*work, tail[rows]))
            tail[rows] += work[0].min(axis=1) + model.stages.transfer_seconds[stage]
    makespan = int(np.ceil(makespan / tick_seconds - 1e-9)) * tick_seconds

    late = np.maximum(ends - jobs.due_at, 0) * (started & (jobs.due_at < MAX_SECONDS))
    tardiness = (late * jobs.weight).sum()
    return Bounds(makespan, _energy_bound(model, stages, setup_energy, makespan), float(tardiness))


def priced_bound(model: Model, bounds: Bounds) -> float:
    """On the energy goal. There is none where more energy can cost less."""
    if model.rates is None:
        return bounds.energy_kwh
    least = float(model.rates.per_kwh.min())
    if least < 0 or model.machines.always_on.any():
        return -np.inf
    return model.fixed.priced + least * (bounds.energy_kwh - model.fixed.energy_kwh)


def _stage_bound(duration: Floats, setup: Floats, head: Floats, tail: Floats) -> float:
    """The machines in use share the work; each waits for its first job, and its last must still finish."""
    can = np.isfinite(duration)
    earliest, least_work = np.where(can, head, np.inf).min(axis=1), (duration + setup).min(axis=1)
    used = np.arange(1, min(duration.shape) + 1)
    # A machine's first setup may be done while it waits for the job.
    first_setup_saves = least_work - duration.min(axis=1)
    leads = np.cumsum(np.sort(earliest - first_setup_saves)[used - 1] + np.sort(tail)[used - 1])
    bound = ((least_work.sum() + leads) / used).min()
    alone = can & (can.sum(axis=1) == 1)[:, None]
    for machine in np.flatnonzero(alone.any(axis=0)):
        rows = alone[:, machine]
        lead = (head[rows, machine] - setup[rows, machine]).min() + tail[rows].min()
        bound = max(bound, lead + (duration[rows, machine] + setup[rows, machine]).sum())
    return float(bound)


def _energy_bound(model: Model, stages: list[slice], setup_energy: Floats, makespan: int) -> float:
    machines = model.machines
    # An always-on machine draws at least this much all the time.
    floor_kw = machines.idle_kw * machines.always_on
    for machine in np.flatnonzero(machines.always_on & (machines.table != NONE)):
        power_kw = model.setup_tables[machines.table[machine]].power_kw
        least_kw = np.inf if power_kw is None else power_kw.min(initial=np.inf)
        floor_kw[machine] = min(floor_kw[machine], machines.setup_kw[machine], least_kw)
    process = np.where(
        model.duration_seconds > 0, model.duration_seconds * (model.power_kw - floor_kw), np.inf
    )
    with_setup, energy = process + setup_energy * ~machines.always_on, floor_kw.sum() * makespan
    for stage in stages:
        rows = np.isfinite(process[:, stage]).any(axis=1)
        if rows.any():
            least = with_setup[rows, stage].min(axis=1)
            saved = np.sort(least - process[rows, stage].min(axis=1))
            energy += least.sum() - saved[-(stage.stop - stage.start) :].sum()
    return model.fixed.energy_kwh + float(energy) / 3600


def _least_setups(model: Model) -> tuple[Floats, Floats]:
    """By [job, machine]: the shortest setup after any other job, and its least energy in kW x seconds."""
    seconds, energy = np.zeros(model.duration_seconds.shape), np.zeros(model.duration_seconds.shape)
    for index, table in enumerate(model.setup_tables):
        users = np.flatnonzero(model.machines.table == index)
        rows = np.flatnonzero(model.duration_seconds[:, users].any(axis=1))
        if len(rows) < 2:
            continue
        families, cells = model.jobs.family[rows], np.ix_(rows, users)
        shortest = _least_into(table, table.seconds, families, table.default_seconds)[:, None]
        seconds[cells] = shortest
        if table.power_kw is None:
            energy[cells] = shortest * model.machines.setup_kw[users]
        else:
            default = table.default_seconds * model.machines.setup_kw[users].min()
            energy[cells] = _least_into(table, table.seconds * table.power_kw, families, default)[:, None]
    return seconds, energy


def _least_into(table: SetupTable, costs: Ints | Floats, families: Ints, default: float) -> Floats:
    distinct, which, counts = np.unique(families, return_inverse=True, return_counts=True)
    _, listed, rows = np.intersect1d(distinct, table.families, return_indices=True)
    least = np.where(counts > 1, 0.0, default)
    between = costs[rows][:, rows].astype(float)
    lonely = np.flatnonzero(counts[listed] == 1)
    between[lonely, lonely] = np.inf
    least[listed] = between.min(axis=0, initial=default if len(listed) < len(distinct) else np.inf)
    return least[which]
