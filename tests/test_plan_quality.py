"""Plan quality at a fixed effort. The bars leave room: they catch a search that has stopped working."""

import random
import time
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest

from benchmarks.plants import add_sharing, plant
from wattplan import read_request
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve

EXAMPLE = Path(__file__).parents[1] / "examples/plant.json"


def solved(snapshot, **options):
    request = SolveRequest(snapshot=snapshot, options={"time_limit_seconds": 600, "seed": 1, **options})
    with closing(Cores(1)) as cores:
        return solve(request, cores=cores, limits=Limits(), arrived=time.monotonic())


@cache
def planned(kind, job_count, load, order="as drawn"):
    snapshot = plant(kind, job_count, 1, load)
    jobs = list(snapshot.jobs)
    if order == "shuffled":
        random.Random(1).shuffle(jobs)
    elif order == "latest first":
        jobs.sort(key=lambda job: -job.due_time.seconds)
    del snapshot.jobs[:]
    snapshot.jobs.extend(jobs)
    return solved(snapshot, energy_goal=plan_pb2.ENERGY_GOAL_COST, max_evaluations=100_000, max_plans=3)


def ends(result):
    return min(plan.makespan_minutes for plan in result.plans), min(plan.cost.total for plan in result.plans)


@pytest.mark.parametrize(
    ("kind", "job_count", "load"), [("metal", 150, 0.9), ("food", 120, 0.9), ("plastics", 100, 0.7)]
)
def test_a_working_plant_is_on_time_as_fast_as_the_reference_and_cheaper(kind, job_count, load):
    result = planned(kind, job_count, load)
    makespan, cost = ends(result)
    assert not any(plan.late_jobs for plan in result.plans)
    assert makespan <= result.reference.makespan_minutes
    assert cost <= 0.95 * result.reference.cost.total


def test_a_plant_with_setters_and_a_meter_is_on_time_and_cheaper_than_the_reference():
    add_sharing(snapshot := plant("metal", 80, 1))
    result = solved(snapshot, energy_goal=plan_pb2.ENERGY_GOAL_COST, max_evaluations=100_000, max_plans=3)
    assert not any(plan.late_jobs for plan in result.plans)
    assert ends(result)[1] <= 0.95 * result.reference.cost.total


def test_an_overloaded_plant_is_less_late_than_the_reference():
    result = planned("plastics", 100, 2.5)
    assert 0 < result.plans[0].weighted_tardiness_minutes < 0.8 * result.reference.weighted_tardiness_minutes


@pytest.mark.parametrize("order", ["shuffled", "latest first"])
def test_the_order_in_which_jobs_are_sent_does_not_matter(order):
    result = planned("metal", 150, 0.9, order)
    assert not result.plans[0].late_jobs
    assert ends(result) == pytest.approx(ends(planned("metal", 150, 0.9)), rel=0.06)


@pytest.mark.parametrize("algorithm", ["ALGORITHM_MOGA", "ALGORITHM_SPEA2", "ALGORITHM_PESA2"])
def test_the_paper_s_algorithms_find_a_front_on_a_plant_with_due_times(algorithm):
    result = solved(read_request(EXAMPLE).snapshot, algorithm=algorithm, max_evaluations=4000)
    assert len(result.plans) >= 5
    assert not any(plan.late_jobs for plan in result.plans)
    assert min(plan.makespan_minutes for plan in result.plans) < result.baseline.makespan_minutes
    assert min(plan.energy_kwh.total for plan in result.plans) < 0.9 * result.reference.energy_kwh.total
