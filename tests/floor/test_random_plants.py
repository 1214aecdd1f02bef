"""Solve against the simulation, on plants with any mix of the shop floor's rules."""

import random

import pytest
from pytest import approx

from tests.floor.naive import baseline_rows, every_outcome, random_rows
from tests.floor.rules import Floor
from tests.plants import floor_request, tariff_request
from tests.simulation import assert_result_holds, goals, longest_allowed_minutes, play
from wattplan.v1 import plan_pb2

REPLANNING = "previous_plan", "disturbance", "freeze"


def plants(floor_count, tariff_count):
    floors, tariffs = range(floor_count), range(500, 500 + tariff_count)
    cases = [(floor_request, seed) for seed in floors] + [(tariff_request, seed) for seed in tariffs]
    return pytest.mark.parametrize(("draw", "seed"), cases)


@plants(70, 50)
def test_the_simulation_accepts_every_plan_and_the_baseline(run, draw, seed):
    request = draw(seed)
    algorithm = plan_pb2.ALGORITHM_MOGA if seed % 4 == 3 else plan_pb2.ALGORITHM_MEMETIC
    result = run(request, algorithm=algorithm, energy_weight=seed % 5 / 4, max_plans=1 + seed % 7)
    assert_result_holds(request, result)

    floor = Floor(request.snapshot, request.options)
    assert _dispatch_figures(result.baseline) == approx(_dispatch_figures(play(floor, baseline_rows(floor))))


@pytest.mark.parametrize("seed", range(60))
def test_no_plan_of_a_tiny_plant_beats_a_bound_or_a_proven_front(run, seed):
    request = floor_request(seed, never=["max_makespan"], max_jobs=3, max_stages=3, max_width=2)
    result = run(request, max_plans=1000)
    outcomes = every_outcome(Floor(request.snapshot, request.options))
    assert result.quality.makespan_bound_minutes <= min(outcome.makespan_minutes for outcome in outcomes)
    assert result.quality.energy_bound_kwh <= min(outcome.energy_kwh for outcome in outcomes) + 1e-9
    if result.stats.stop_reason == plan_pb2.STOP_REASON_OPTIMAL:
        for makespan, tardiness, kwh, _ in outcomes:
            rival = plan_pb2.Plan(
                makespan_minutes=makespan, weighted_tardiness_minutes=tardiness, energy_kwh={"total": kwh}
            )
            _assert_not_beaten(request, result, rival)


@pytest.mark.parametrize("seed", range(30))
def test_no_plan_that_waits_beats_a_bound_or_a_proven_front_with_a_tariff(run, seed):
    request, rng = tariff_request(seed, max_jobs=2, max_stages=2, max_width=2), random.Random(seed)
    result, floor = run(request, max_plans=1000), Floor(request.snapshot, request.options)
    for _ in range(10):
        rival = play(floor, random_rows(floor, rng, delay_seconds=3600))
        assert result.quality.energy_bound_kwh <= rival.energy_kwh.total + 1e-9
        if result.stats.stop_reason == plan_pb2.STOP_REASON_OPTIMAL:
            _assert_not_beaten(request, result, rival)


@plants(40, 20)
def test_a_previous_plan_that_still_holds_beats_no_answer(run, draw, seed):
    request, rng = draw(seed, never=REPLANNING), random.Random(seed)
    previous = rng.choice(run(request, max_evaluations=3000).plans)
    hurry = rng.choice([{"max_evaluations": 1}, {"time_limit_seconds": 0.01}])
    result = run(request, previous_plan=previous.operations, seed=-1, max_plans=1000, **hurry)
    assert_result_holds(request, result)
    _assert_not_beaten(request, result, previous)
    for plan in result.plans:
        if goals(plan, request.options) == goals(previous, request.options):
            as_late = plan.weighted_tardiness_minutes == previous.weighted_tardiness_minutes
            assert not (as_late and plan.moved_operation_count), "work moved for nothing"


# In the last three, frozen work meets a commitment, or is overdue and meets downtime.
@pytest.mark.parametrize("seed", [*range(40), 2010, 2248, 2249])
def test_frozen_work_stays_and_moves_are_counted_after_a_disturbance(run, seed):
    request = floor_request(seed, always=REPLANNING)
    result = run(request, max_plans=3)
    assert_result_holds(request, result)
    floor = Floor(request.snapshot, request.options)
    named = {job_id for notice in result.notices for job_id in notice.job_ids}
    assert floor.thawed <= named, "no notice says that work inside the freeze stays free"


def _dispatch_figures(plan):
    """Without idle time: that depends on where in a gap a setup is put, which the contract leaves open."""
    figures = [plan.makespan_minutes, plan.weighted_tardiness_minutes, plan.moved_operation_count]
    figures += plan.cost.process, plan.co2_kg.process
    for usage in plan.machines:
        figures += (
            usage.minutes.setup,
            usage.minutes.process,
            usage.energy_kwh.setup,
            usage.energy_kwh.process,
        )
    return figures


def _assert_not_beaten(request, result, rival):
    options = request.options
    if rival.makespan_minutes > longest_allowed_minutes(options, result):
        return
    for plan in result.plans:
        assert plan.makespan_minutes <= longest_allowed_minutes(options, result)
        tardiness, its_tardiness = plan.weighted_tardiness_minutes, rival.weighted_tardiness_minutes
        if options.time_goal != plan_pb2.TIME_GOAL_TARDINESS and tardiness != approx(its_tardiness, rel=1e-9):
            assert tardiness < its_tardiness, "due times come first"
            continue
        gains = [own - its for own, its in zip(goals(plan, options), goals(rival, options), strict=True)]
        assert min(gains) < -1e-9 or max(gains) < 1e-9, "a plan is dominated"
