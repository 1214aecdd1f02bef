"""Valid random schedules, made without the engine."""

import random

import numpy as np

from tests import simulation
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan_service.engine.model import NONE, Schedule
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.read import read_request


def read(snapshot, **options):
    return read_request(snapshot, SolveOptions(**options), Limits(), 0)


def random_schedule(snapshot, seed):
    """Any order and machine, with needless waits before and after setups."""
    rng = random.Random(seed)
    shape = len(snapshot.stages), len(snapshot.jobs)
    schedule = Schedule(np.full(shape, NONE, np.int32), np.zeros(shape, np.int32), np.zeros(shape, np.int32))
    machine_ids = [machine.id for stage in snapshot.stages for machine in stage.machines]
    routes = [{step.stage_id: step for step in simulation.route(snapshot, job)} for job in snapshot.jobs]
    ready, free_at, family = [0] * shape[1], {}, {}
    for row, stage in enumerate(snapshot.stages):
        for column in rng.sample(range(shape[1]), shape[1]):
            job, operation = snapshot.jobs[column], routes[column].get(stage.id)
            if operation is None:
                continue
            machine = rng.choice([each for each in stage.machines if simulation.processing(operation, each)])
            before, family[machine.id] = family.get(machine.id, machine.current_family), job.family or job.id
            setup, _ = simulation.changeover(snapshot, machine, before, family[machine.id])
            setup_start = free_at.get(machine.id, 0) + rng.choice([0, 0, 45])
            start = max(setup_start + setup, ready[column])
            schedule.machine[row, column] = machine_ids.index(machine.id)
            schedule.setup_start[row, column] = setup_start if setup else start
            schedule.start[row, column] = start
            ready[column] = free_at[machine.id] = start + simulation.processing(operation, machine)[0]
    return schedule
