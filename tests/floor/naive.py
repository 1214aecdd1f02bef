"""Plans made the slow and plain way: at random, or by trying every order on every machine."""

from itertools import permutations, product, takewhile
from typing import NamedTuple

import numpy as np

from tests.floor.rules import changeover, processing
from wattplan.v1.plan_pb2 import PlannedOperation

TIMES = "setup_start_time", "setup_end_time", "start_time", "end_time"


class Outcome(NamedTuple):
    makespan_minutes: float
    weighted_tardiness_minutes: float
    energy_kwh: float
    moved_count: int


def random_rows(floor, rng, delay_seconds=0):
    """Keeps every rule but longest waits. Free work waits for up to `delay_seconds` longer than it must."""
    return _dispatch(
        floor,
        order=lambda tasks: rng.sample(tasks, len(tasks)),
        delay=lambda: rng.choice([0, rng.randint(0, delay_seconds)]),
        choose=lambda offers: rng.choice(list(offers)),
    )


def baseline_rows(floor):
    """Jobs in the order sent, each on the first of the machines that finish it soonest."""
    return _dispatch(
        floor, order=list, delay=lambda: 0, choose=lambda offers: min(offers, key=lambda key: offers[key][3])
    )


def every_outcome(floor):
    """Of every choice of machines and orders, with all work as early as it can be."""
    partials = [({}, {}, 0.0)]
    for stage in floor.snapshot.stages:
        partials = [
            grown
            for queues in _arrangements(floor, stage)
            for partial in partials
            if (grown := _run_stage(floor, queues, *partial))
        ]
    always_on_kw = sum(machine.idle_power_kw for machine in floor.machines.values() if machine.always_on)
    outcomes = set()
    for ends, machine_ids, kilojoules in partials:
        makespan = max(ends.values(), default=0)
        kwh = (kilojoules + always_on_kw * makespan) / 3600
        tardiness = floor.weighted_tardiness_minutes(ends)
        outcomes.add(Outcome(makespan / 60, tardiness, kwh, floor.moved_count(machine_ids)))
    return sorted(outcomes)


def _dispatch(floor, order, delay, choose):
    """Goes round the stages until all work is placed. Routes without steps or links take one round."""
    rows, ends = [], {}
    state = {machine_id: (0, family) for machine_id, family in floor.first_family.items()}

    def is_next(task, machine_ids):
        ahead = [task.previous, *task.parts] if task.previous else [*task.parts]
        for queue in map(floor.fixed_queue, machine_ids):
            ahead += takewhile(lambda other: other is not task, queue)
        return task.key not in ends and all(other.key in ends for other in ahead)

    for stage in list(floor.snapshot.stages) * len(floor.tasks):
        fixed = [task for machine in stage.machines for task in floor.fixed_queue(machine.id)]
        for task in fixed + order([task for task in _free_tasks(floor, stage) if task.key not in ends]):
            if not is_next(task, {machine_id for machine_id, _ in task.places()}):
                continue
            offers, wait = {}, 0 if task.machine_id else delay()
            for machine_id, mode in task.places():
                free_from, family = state[machine_id]
                if times := floor.earliest(
                    task, machine_id, free_from + wait, family, task.arrival(ends), mode
                ):
                    offers[machine_id, mode] = times
            row = PlannedOperation(job_id=task.job.id, stage_id=stage.id, step=task.operation.step)
            row.machine_id, row.mode = choose(offers)
            times = offers[row.machine_id, row.mode]
            ends[task.key], state[row.machine_id] = times[3], (times[3], task.family)
            for name, seconds in zip(TIMES, times, strict=True):
                if seconds is not None:
                    getattr(row, name).FromSeconds(floor.origin + seconds)
            rows.append(row)
        if len(ends) == len(floor.tasks):
            break
    return rows


def _free_tasks(floor, stage):
    return [task for task in floor.tasks.values() if task.stage.id == stage.id and not task.machine_id]


def _eligible(task):
    return [machine.id for machine in task.stage.machines if processing(task.operation, machine)]


def _arrangements(floor, stage):
    tasks = _free_tasks(floor, stage)
    for choice in product(*map(_eligible, tasks)):
        shares = [
            [t for t, chosen in zip(tasks, choice, strict=True) if chosen == m.id] for m in stage.machines
        ]
        for orders in product(*map(permutations, shares)):
            yield {
                m.id: [*floor.fixed_queue(m.id), *order]
                for m, order in zip(stage.machines, orders, strict=True)
            }


def _run_stage(floor, queues, ends, machine_ids, kilojoules):
    """Counts busy seconds at their power above idling, and then idle power for all the time on."""
    ends, machine_ids = dict(ends), dict(machine_ids)
    for machine_id, queue in queues.items():
        machine, family = floor.machines[machine_id], floor.first_family[machine_id]
        on_from, free_from = None, 0
        for task in queue:
            if not (times := floor.earliest(task, machine_id, free_from, family, task.arrival(ends))):
                return None
            setup = (0, 0) if task.running else changeover(floor.snapshot, machine, family, task.family)
            for seconds, kw in setup, processing(task.operation, machine):
                kilojoules += seconds * (kw - machine.idle_power_kw)
            if on_from is None:
                on_from = times[2] if times[0] is None else times[0]
            ends[task.key], machine_ids[task.key] = times[3], machine_id
            free_from, family = times[3], task.family
        if queue and not machine.always_on:
            kilojoules += machine.idle_power_kw * np.count_nonzero(
                floor.is_open(machine_id, free_from)[on_from:]
            )
    return ends, machine_ids, kilojoules
