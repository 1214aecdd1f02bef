"""Seeded random models. Powers are whole numbers, so 32-bit sums are exact."""

from dataclasses import replace

import numpy as np

from wattplan_service.engine.cores import Cores
from wattplan_service.engine.model import (
    MAX_SECONDS,
    NONE,
    FixedWork,
    Jobs,
    Machines,
    Model,
    Rates,
    SetupTable,
    Stages,
)
from wattplan_service.engine.search import Search

HORIZON = 1500


def random_model(seed, *, floor=True, jobs=None, widths=None, longest=9):
    """With `floor`, any mix of calendars, releases, due times, transfers and fixed work."""
    random = np.random.default_rng(seed)
    jobs = jobs or int(random.integers(1, 9))
    widths = widths or random.integers(1, 4, random.integers(1, 5)).tolist()
    stages, machines = len(widths), sum(widths)

    def sometimes(values, rule=True):
        return values * (random.random(len(values)) < 0.5) * (rule and random.random() < 0.5)

    duration = random.integers(1, longest + 1, (jobs, machines))
    duration *= random.random(duration.shape) < random.choice([0.6, 1])
    duration[0, 0] = max(duration[0, 0], 1)
    tables = tuple(_random_table(random, longest) for _ in range(2))
    calendars = tuple(_random_periods(random, longest) for _ in range(2))
    free_at = sometimes(random.integers(1, 15, machines), floor)
    due_at = sometimes(random.integers(1, 40, jobs), floor)
    return Model(
        Stages(
            np.cumsum([0, *widths]),
            sometimes(random.integers(1, 5, stages), floor),
            sometimes(np.ones(stages), floor) > 0,
            sometimes(np.ones(stages), floor) > 0,
        ),
        Machines(
            idle_kw=random.integers(0, 6, machines).astype(float),
            setup_kw=random.integers(0, 8, machines).astype(float),
            table=random.integers(NONE, 2, machines),
            family=random.integers(NONE, 5, machines),
            calendar=sometimes(random.integers(1, 3, machines), floor) - 1,
            always_on=sometimes(np.ones(machines), floor) > 0,
            free_at=free_at,
        ),
        Jobs(
            family=random.integers(0, 5, jobs),
            ready_at=sometimes(random.integers(1, 25, jobs), floor),
            due_at=np.where(due_at, due_at, MAX_SECONDS),
            weight=random.integers(0, 4, jobs).astype(float),
        ),
        duration,
        random.integers(1, 12, duration.shape).astype(float),
        tables,
        calendars,
        HORIZON,
        FixedWork(end_seconds=int(free_at.max())),
    )


def priced_model(seed, **shape):
    """A random model with rates, some of them negative, or machines that switch off, or both."""
    model, random = random_model(seed, **shape), np.random.default_rng([seed, 1])
    machines, count = model.machines, len(model.machines.idle_kw)
    if seed % 3:
        starts = np.append(0, np.cumsum(random.integers(1, 20, 30)))
        model = replace(model, rates=Rates(starts, random.integers(-1, 7, len(starts)).astype(float)))
    if seed % 3 != 1:
        restart_kwh = np.where(machines.always_on, np.inf, random.integers(0, 20, count) / 3600)
        machines = replace(machines, restart_kwh=restart_kwh, min_off_seconds=random.integers(0, 6, count))
    return replace(model, machines=machines)


def plain_model(seed, *, widths, setups, jobs=8):
    """Every job can use every machine. Without setups, a stage's machines are equal."""
    model, random = random_model(seed, floor=False, jobs=jobs, widths=widths), np.random.default_rng(seed)
    duration = random.integers(1, 10, model.duration_seconds.shape)
    if setups:
        return replace(model, duration_seconds=duration)
    firsts = np.repeat(model.stages.first_machine[:-1], widths)
    none = np.full(sum(widths), NONE)
    machines = replace(model.machines, table=none, family=none, idle_kw=model.machines.idle_kw[firsts])
    return replace(
        model, machines=machines, duration_seconds=duration[:, firsts], power_kw=model.power_kw[:, firsts]
    )


def _random_table(random, longest):
    listed = int(random.integers(0, 6))
    powers = random.integers(0, 8, (listed, listed)).astype(float) if random.random() < 0.5 else None
    seconds = random.integers(0, longest // 2 + 1, (listed, listed))
    return SetupTable(random.permutation(5)[:listed], seconds, powers, int(random.integers(0, 3)))


def _random_periods(random, longest):
    edges = np.cumsum(random.integers(1, 2 * longest, 300)) - 1
    edges = edges[edges < HORIZON]
    return edges[: len(edges) // 2 * 2].reshape(-1, 2)


def finished_search(model, options, threads=1):
    cores, search = Cores(threads), Search(model, options)
    while not (search.out_of_evaluations or search.proven_optimal):
        search.step(cores, 60)
    cores.close()
    return search
