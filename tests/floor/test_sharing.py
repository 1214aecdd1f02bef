"""Solve and Evaluate against the simulation, on plants that mix crews, tools and a meter with the rest."""

import random

import pytest

from tests.floor.naive import random_rows
from tests.floor.rules import Floor
from tests.floor.sharing_drawing import crews, sharing_request, tools
from tests.floor.test_evaluate_agrees import evaluated
from tests.simulation import assert_plan_holds, assert_result_holds, assert_same_figures, play
from wattplan.v1 import plan_pb2

SHARING_CODES = {"RESOURCE_SHORT", "POWER_LIMIT_PASSED"}


@pytest.mark.parametrize("seed", range(100, 160))
def test_the_simulation_and_evaluate_accept_every_plan(run, seed):
    request = sharing_request(seed)
    algorithm = plan_pb2.ALGORITHM_MOGA if seed % 5 == 4 else plan_pb2.ALGORITHM_MEMETIC
    result = run(request, algorithm=algorithm, max_plans=3)
    assert_result_holds(request, result)
    assert (result.time_goal, result.energy_goal) == (
        request.options.time_goal or 1,
        request.options.energy_goal or 1,
    )
    for plan in result.plans:
        assert not evaluated(request.snapshot, plan.operations).violations


@pytest.mark.parametrize("seed", range(200, 230))
def test_setups_that_evaluate_places_keep_within_the_resources(run, seed):
    request = sharing_request(seed, rules=[crews, tools], never=["committed", "disturbance", "freeze"])
    rows = run(request, max_plans=1).plans[0].operations
    for row in rows:
        row.ClearField("setup_start_time")
        row.ClearField("setup_end_time")
    response = evaluated(request.snapshot, rows)
    assert not response.violations
    assert_plan_holds(request.snapshot, response.plan)


@pytest.mark.parametrize("seed", range(60))
def test_evaluate_finds_a_shortage_where_the_simulation_does(seed):
    snapshot, rng = (
        sharing_request(seed, never=["committed", "disturbance"], max_jobs=4).snapshot,
        random.Random(seed),
    )
    floor = Floor(snapshot)
    for delay_seconds in 0, 600, 3000:
        rows = random_rows(floor, rng, delay_seconds)
        response = evaluated(snapshot, rows)
        codes = {each.code for each in response.violations}
        try:
            played = play(floor, rows)
        except AssertionError as complaint:
            assert codes and codes <= SHARING_CODES, f"Evaluate misses this: {complaint}"
        else:
            assert not codes
            assert_same_figures(response.plan, played)
