"""Seeded random snapshots that mix every rule of the model."""

import random

from tests.floor import drawing, power
from tests.floor.naive import random_rows
from tests.floor.rules import Floor
from wattplan.v1.plan_pb2 import (
    ENERGY_GOAL_CARBON,
    ENERGY_GOAL_CONSUMPTION,
    ENERGY_GOAL_COST,
    TIME_GOAL_TARDINESS,
)
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot

START_SECONDS = 1_799_042_400  # Monday 2027-01-04T06:00:00Z
FAMILIES = ["oak", "ash", "elm", "fir", "yew"]
RULES = (*drawing.SNAPSHOT_RULES, "tardiness_goal", "max_makespan", "previous_plan", "disturbance", "freeze")


def random_plant(seed: int, max_jobs: int = 8, max_stages: int = 4, max_width: int = 3) -> Snapshot:
    """An empty shop that never closes, small enough to be played out second by second. Always valid."""
    rng = random.Random(seed)
    snapshot = Snapshot(plant_id=f"plant-{seed}", start_time={"seconds": START_SECONDS})
    for index in range(rng.randint(0, 3)):
        _add_matrix(snapshot, f"matrix-{index}", rng)
    for index in range(rng.randint(1, max_stages)):
        stage = snapshot.stages.add(id=f"stage-{index}")
        for position in range(rng.randint(1, max_width)):
            stage.machines.add(
                id=f"machine-{index}-{position}",
                process_power_kw=_power(rng),
                setup_power_kw=_power(rng),
                idle_power_kw=_power(rng) / 4,
                setup_matrix_id=rng.choice(["", *(matrix.id for matrix in snapshot.setup_matrices)]),
                current_family=rng.choice(["", "", *FAMILIES]),
            )
    own_families = all(matrix.HasField("default_minutes") for matrix in snapshot.setup_matrices)
    for index in range(rng.randint(1, max_jobs)):
        job = snapshot.jobs.add(id=f"job-{index}", family=rng.choice(FAMILIES + [""] * own_families))
        for stage in rng.sample(list(snapshot.stages), len(snapshot.stages)):
            if rng.random() < 0.85:
                add_operation(job, stage, rng)
    return snapshot


def floor_request(seed: int, *, always=(), never=(), plant=None, **size) -> SolveRequest:
    """A random plant with a random mix of RULES, and no limit on the search. Always valid."""
    assert {*always, *never} <= set(RULES)
    rng = random.Random(f"floor-{seed}")
    share = rng.choice([0.2, 0.5, 0.5, 0.9])
    rare = {"long_work", "narrow_shifts", "max_makespan"}
    drawn = {rule for rule in RULES if rng.random() < share * (0.4 if rule in rare else 1)}
    rules = (drawn | set(always)) - set(never)

    request = SolveRequest(snapshot=plant or random_plant(seed, **size), options={"seed": seed})
    snapshot, options = request.snapshot, request.options
    for name, apply in drawing.SNAPSHOT_RULES.items():
        if name in rules:
            apply(snapshot, rng)
    if "tardiness_goal" in rules:
        options.time_goal = TIME_GOAL_TARDINESS
    rows = random_rows(Floor(snapshot), rng, delay_seconds=300)
    if "max_makespan" in rules and rows:
        minutes = (max(row.end_time.seconds for row in rows) - snapshot.start_time.seconds) / 60
        options.max_makespan_minutes = minutes * rng.uniform(0.4, 1.2)
    if "previous_plan" in rules:
        options.previous_plan.extend(rows)
        if "disturbance" in rules:
            _disturb(request, rng)
        if "freeze" in rules:
            options.freeze_minutes = rng.choice([rng.randint(1, 30), rng.uniform(1, 30), 600])
    return request


def tariff_request(seed: int, **choices) -> SolveRequest:
    """A `floor_request` with a tariff, switching off or both, and any energy goal that it allows."""
    request, rng = floor_request(seed, **choices), random.Random(f"tariff-{seed}")
    has_tariff, has_switch_off = rng.choice([(True, True), (True, True), (True, False), (False, True)])
    if has_switch_off:
        power.add_switch_off(request.snapshot, rng)
    if has_tariff:
        power.add_tariff(request.snapshot, rng)
        goals = {ENERGY_GOAL_COST: "price_per_kwh", ENERGY_GOAL_CARBON: "co2_g_per_kwh"}
        allowed = [
            goal for goal, field in goals.items() if request.snapshot.tariff.periods[0].HasField(field)
        ]
        request.options.energy_goal = rng.choice([ENERGY_GOAL_CONSUMPTION, *allowed, *allowed])
    return request


def large_plant(job_count: int, stage_count: int, width: int, seed: int = 0) -> Snapshot:
    """Every job visits every stage, with its own duration on each machine."""
    rng = random.Random(seed)
    snapshot = Snapshot(start_time={"seconds": START_SECONDS})
    snapshot.setup_matrices.add(
        id="matrix", families=FAMILIES, minutes=[rng.randint(1, 9) for _ in range(25)]
    )
    for index in range(stage_count):
        stage = snapshot.stages.add(id=f"S{index}")
        for position in range(width):
            stage.machines.add(
                id=f"S{index}-M{position}",
                process_power_kw=rng.randint(4, 20),
                setup_power_kw=3,
                idle_power_kw=1,
                setup_matrix_id="matrix",
            )
    for index in range(job_count):
        job = snapshot.jobs.add(id=f"J{index}", family=rng.choice(FAMILIES))
        for stage in snapshot.stages:
            operation = job.operations.add(stage_id=stage.id)
            for machine in stage.machines:
                operation.machines.add(machine_id=machine.id, duration_minutes=rng.randint(5, 30))
    return snapshot


def _disturb(request, rng):
    """Since that plan, time passed, machines broke down, work was dispatched, a job came or went."""
    snapshot, previous = request.snapshot, request.options.previous_plan
    snapshot.start_time.seconds += rng.choice([0, rng.randint(1, 600)])
    drawing.downtime(snapshot, rng)
    if rng.random() < 0.3:
        drawing.committed(snapshot, rng)
    index = rng.randrange(len(snapshot.jobs))
    if rng.random() < 0.5:
        del snapshot.jobs[index]
    else:
        for row in [row for row in previous if row.job_id == snapshot.jobs[index].id]:
            previous.remove(row)


def _minutes(rng):
    return rng.choice([rng.randint(1, 9), rng.randint(1, 9), rng.uniform(0.5, 9), rng.uniform(0.001, 0.05)])


def _power(rng):
    return rng.choice([0, rng.randint(1, 30), rng.uniform(0.1, 30), rng.uniform(0.1, 30)])


def _add_matrix(snapshot, name, rng):
    matrix = snapshot.setup_matrices.add(id=name)
    listed = len(FAMILIES)
    if rng.random() < 0.5:
        matrix.default_minutes = rng.choice([0, _minutes(rng), _minutes(rng)])
        listed = rng.randint(0, listed)
    matrix.families.extend(rng.sample(FAMILIES, listed))
    matrix.minutes.extend(_minutes(rng) * (rng.random() < 0.7) for _ in range(listed**2))
    if rng.random() < 0.5:
        matrix.power_kw.extend(_power(rng) for _ in range(listed**2))


def add_operation(job, stage, rng):
    operation = job.operations.add(stage_id=stage.id)
    has_options = rng.random() < 0.6
    if not has_options or rng.random() < 0.5:
        operation.duration_minutes = _minutes(rng) * (rng.random() < 0.9)
    if rng.random() < 0.3:
        operation.power_kw = _power(rng)
    for machine in rng.sample(list(stage.machines), rng.randint(1, len(stage.machines)) * has_options):
        option = operation.machines.add(machine_id=machine.id)
        if not operation.HasField("duration_minutes") or rng.random() < 0.5:
            option.duration_minutes = _minutes(rng)
        if rng.random() < 0.3:
            option.power_kw = _power(rng)
    return operation
