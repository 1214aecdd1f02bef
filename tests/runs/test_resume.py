"""A solve that goes on from saved plans."""

import time

import pytest

from tests.plants import floor_request
from tests.runs.calls import plant
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve


@pytest.fixture(scope="module")
def run():
    cores = Cores(1)
    yield lambda request, spent_seconds=0, **more: solve(
        request, cores=cores, limits=Limits(), arrived=time.monotonic() - spent_seconds, **more
    )
    cores.close()


def test_with_no_time_left_it_returns_plans_as_good_as_the_saved_ones(run):
    checked_count = 0
    for seed in range(25):
        request = floor_request(seed)
        request.options.max_evaluations, request.options.max_plans = 3000, 1000
        request.options.time_limit_seconds = 600
        try:
            saved = run(request)
        except RequestError:
            continue
        request.options.ClearField("max_evaluations")
        resumed = run(request, 600, saved=saved)
        assert resumed.stats.evaluation_count == saved.stats.evaluation_count
        least_tardiness = min(plan.weighted_tardiness_minutes for plan in resumed.plans)
        saved_tardiness = min(plan.weighted_tardiness_minutes for plan in saved.plans)
        assert least_tardiness <= saved_tardiness + 1e-6, seed
        if least_tardiness == saved_tardiness:
            assert resumed.quality.hypervolume >= saved.quality.hypervolume - 1e-6, seed
            checked_count += 1
    assert checked_count > 15


def test_the_search_itself_starts_from_the_saved_plans_and_their_evaluations(run):
    request = SolveRequest(
        snapshot=plant(), options=SolveOptions(max_evaluations=20_000, time_limit_seconds=600)
    )
    saved, seen = run(request), []
    request.options.max_evaluations += 500
    resumed = run(request, saved=saved, on_progress=seen.append)
    assert seen[0].front[0].time_value <= min(plan.makespan_minutes for plan in saved.plans)
    assert seen[0].stats.evaluation_count == 20_000
    assert resumed.stats.evaluation_count == 20_500
