"""Evaluate against Solve and against the simulation, on random plants."""

import random
import time

import pytest

from tests.floor.naive import TIMES, random_rows
from tests.floor.rules import Floor
from tests.plants import floor_request, tariff_request
from tests.simulation import assert_plan_holds, assert_same_figures, play
from wattplan.v1.scheduler_pb2 import EvaluateRequest
from wattplan_service.evaluate import evaluate
from wattplan_service.shop.limits import Limits


def evaluated(snapshot, rows, retime=False):
    request = EvaluateRequest(snapshot=snapshot, operations=rows, retime=retime)
    return evaluate(request, limits=Limits(), arrived=time.monotonic())


def assert_evaluate_agrees(floor, rows):
    """With the simulation: on whether a rule is broken, and else on the figures."""
    response = evaluated(floor.snapshot, rows)
    try:
        played = play(floor, rows)
    except AssertionError as complaint:
        assert response.violations, f"Evaluate misses this: {complaint}"
    else:
        assert not response.violations
        assert_same_figures(response.plan, played)


@pytest.mark.parametrize("seed", range(200, 260))
def test_evaluate_agrees_with_solve_on_every_plan(run, seed):
    request = (tariff_request if seed % 2 else floor_request)(seed)
    for plan in run(request).plans:
        response = evaluated(request.snapshot, plan.operations)
        assert not response.violations
        plan.moved_operation_count = plan.changed_operation_count = 0
        assert_same_figures(response.plan, plan)


@pytest.mark.parametrize("seed", range(40))
def test_evaluate_completes_a_plan_that_has_only_starts(seed):
    snapshot, rng = tariff_request(seed).snapshot, random.Random(seed)
    rows = random_rows(Floor(snapshot), rng, delay_seconds=600)
    ends = {(row.job_id, row.stage_id): row.end_time.seconds for row in rows}
    for row in rows:
        for name in "setup_start_time", "setup_end_time", "end_time":
            row.ClearField(name)
    response = evaluated(snapshot, rng.sample(rows, len(rows)))
    assert not response.violations
    assert_plan_holds(snapshot, response.plan)
    assert {(row.job_id, row.stage_id): row.end_time.seconds for row in response.plan.operations} == ends


@pytest.mark.parametrize("seed", range(40))
def test_evaluate_finds_a_violation_where_the_simulation_does(seed):
    snapshot, rng = tariff_request(seed).snapshot, random.Random(seed)
    floor = Floor(snapshot)
    for _ in range(6):
        rows = random_rows(floor, rng, delay_seconds=600)
        if rows:
            _shift(rng.choice(rows), rng)
        assert_evaluate_agrees(floor, rows)


def _shift(row, rng):
    """Never a start alone: Evaluate lets running work begin in the past, and pausable work in a pause."""
    names = rng.choice([TIMES, TIMES, TIMES[:2], TIMES[2:], ["end_time"]])
    # An end before its start would be a faulty request, and not a faulty plan.
    seconds = rng.choice([-1, 1]) * rng.choice([1, rng.randint(1, 600) if len(names) > 1 else 1])
    for name in names:
        if row.HasField(name):
            getattr(row, name).seconds += seconds
