"""Valid random schedules, made without the engine."""

import random

import numpy as np

from tests import simulation
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan_service.engine.model import Schedule
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.read import read_request


def read(snapshot, **options):
    return read_request(snapshot, SolveOptions(**options), Limits(), 0)


def random_schedule(snapshot, seed):
    """Any order and machine, with needless waits before and after setups."""
    rng = random.Random(seed)
    shop, _ = read(snapshot)
    schedule, index_of = Schedule(*np.zeros((3, shop.operation_count), np.int32)), shop.work.index_by_key()
    routes = [{step.stage_id: step for step in simulation.route(snapshot, job)} for job in snapshot.jobs]
    ready, free_at, family = [0] * len(routes), {}, {}
    for row, stage in enumerate(snapshot.stages):
        for column in rng.sample(range(len(routes)), len(routes)):
            job, operation = snapshot.jobs[column], routes[column].get(stage.id)
            if operation is None:
                continue
            machine = rng.choice([each for each in stage.machines if simulation.processing(operation, each)])
            before, family[machine.id] = family.get(machine.id, machine.current_family), job.family or job.id
            setup, _ = simulation.changeover(snapshot, machine, before, family[machine.id])
            setup_start = free_at.get(machine.id, 0) + rng.choice([0, 0, 45])
            start, index = max(setup_start + setup, ready[column]), index_of[job.id, row, 0]
            schedule.option[index] = shop.work.option_on(np.array(index), shop.machine_ids.index(machine.id))
            schedule.setup_start[index], schedule.start[index] = setup_start if setup else start, start
            ready[column] = free_at[machine.id] = start + simulation.processing(operation, machine)[0]
    return schedule
