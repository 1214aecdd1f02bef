"""The front of a tiny shop, by trying every machine, every order and every start minute."""

from functools import reduce
from itertools import pairwise, permutations, product

import numpy as np

from tests.floor.rules import changeover, processing, route


def exhaustive_front(snapshot, longest_minutes):
    """(minutes, kWh), fastest first. All times in the snapshot must be whole minutes."""
    jobs, size = list(snapshot.jobs), longest_minutes + 1
    minute = np.ogrid[(slice(size),) * len(jobs)]
    # The least kW x minutes of the stages so far, if each job, on its own axis, must be through by then.
    least = np.zeros((size,) * len(jobs))
    for stage in snapshot.stages:
        visitors = {
            index: operation
            for index, job in enumerate(jobs)
            for operation in route(snapshot, job)
            if operation.stage_id == stage.id
        }
        tries = (
            _energy(snapshot, stage, visitors, queues, least, minute) for queues in _queues(stage, visitors)
        )
        least = reduce(np.minimum, tries)
        for axis in range(len(jobs)):
            least = np.minimum.accumulate(least, axis=axis)
    by_makespan = [np.inf, *(least[(minutes,) * len(jobs)] / 60 for minutes in range(size))]
    return [
        (minutes, kwh) for minutes, (before, kwh) in enumerate(pairwise(by_makespan)) if kwh < before - 1e-9
    ]


def _queues(stage, visitors):
    """Every way to line the jobs up at the machines that can do them."""
    able = [
        [machine for machine in stage.machines if processing(operation, machine)]
        for operation in visitors.values()
    ]
    for chosen in product(*able):
        shares = [
            [job for job, its in zip(visitors, chosen, strict=True) if its.id == machine.id]
            for machine in stage.machines
        ]
        yield from product(*map(permutations, shares))


def _energy(snapshot, stage, visitors, queues, least, end):
    """For all end times at once; infinite where they break a rule."""
    energy, allowed, through_by = 0.0, True, list(end)
    for machine, queue in zip(stage.machines, queues, strict=True):
        family, free = machine.current_family, None
        for index in queue:
            job = snapshot.jobs[index]
            seconds, kw = processing(visitors[index], machine)
            setup_seconds, setup_kw = changeover(snapshot, machine, family, job.family or job.id)
            start = end[index] - seconds // 60
            wait = start - setup_seconds // 60 - (0 if free is None else free)
            is_first = route(snapshot, job)[0].stage_id == stage.id
            left_by = start - (0 if is_first else int(stage.transfer_minutes))
            released = start * 60 >= job.release_time.seconds - snapshot.start_time.seconds
            allowed = allowed & (wait >= 0) & (left_by >= 0) & released
            energy = energy + (seconds * kw + setup_seconds * setup_kw) / 60
            if free is not None:
                energy = energy + wait * machine.idle_power_kw
            through_by[index] = np.maximum(left_by, 0)
            family, free = job.family or job.id, end[index]
    return np.where(allowed, least[tuple(through_by)] + energy, np.inf)
