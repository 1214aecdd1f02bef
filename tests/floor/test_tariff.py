"""Cost, carbon and switching off in small shops whose figures can be worked out on paper."""

import time

import pytest
from pytest import approx

from tests.shop.workshop import at, committed, job, workshop
from tests.simulation import assert_result_holds, goals
from wattplan.v1.plan_pb2 import ENERGY_GOAL_CARBON, ENERGY_GOAL_CONSUMPTION, ENERGY_GOAL_COST, OffPeriod
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve


def tariff(*steps, end=1440):
    """Each step is a minute, a price and grams."""
    periods = [{"start_time": at(m), "price_per_kwh": price, "co2_g_per_kwh": g} for m, price, g in steps]
    return {"periods": periods, "end_time": at(end)}


def parts(breakdown):
    return breakdown.setup, breakdown.process, breakdown.idle, breakdown.total


def two_jobs(second_start, saw, **fields):
    jobs = job("A", cut=committed(0)), job("B", cut=committed(second_start))
    return SolveRequest(snapshot=workshop(*jobs, saw={"idle_power_kw": 3} | saw, **fields))


def test_cost_and_carbon_are_split_by_state_under_the_kwh_goal(run):
    saw = {"setup_matrix_id": "any", "setup_power_kw": 12}
    rates = tariff((0, 0.2, 100), (15, -0.1, 200), (55, 1, 0))
    request = two_jobs(60, saw, tariff=rates, setup_matrices=[{"id": "any", "default_minutes": 10}])
    result = run(request)
    assert_result_holds(request, result)
    for plan in result.plans[0], result.baseline:
        assert parts(plan.cost) == approx((-0.1 + 1, 0.3 - 0.15 + 3, -0.1, 3.95))
        assert parts(plan.co2_kg) == approx((0.2, 0.15 + 0.3, 0.2, 0.85))


@pytest.mark.parametrize(
    ("switch_off", "idle_kwh"),
    [
        ({"restart_kwh": 1, "min_off_minutes": 60}, 1),
        ({"restart_kwh": 1, "min_off_minutes": 60.02}, 3),
        ({"restart_kwh": 2.999}, 2.999),
        ({"restart_kwh": 3}, 3),
        ({}, 0),
    ],
)
def test_a_machine_is_off_in_a_gap_that_is_long_enough_and_saves_energy(run, switch_off, idle_kwh):
    plan = run(two_jobs(90, {"switch_off": switch_off})).plans[0]
    saw, is_off = plan.machines[0], idle_kwh < 3
    assert (plan.energy_kwh.idle, saw.minutes.idle) == approx((idle_kwh, 0 if is_off else 60))
    assert list(saw.off_periods) == [OffPeriod(start_time=at(30), end_time=at(90))] * is_off


def test_a_restart_is_paid_when_work_begins_and_is_no_peak(run):
    request = two_jobs(90, {"switch_off": {"restart_kwh": 1}}, tariff=tariff((0, 0.1, 0), (90, 0.5, 300)))
    plan = run(request).plans[0]
    assert (plan.cost.idle, plan.co2_kg.idle, plan.peak_power_kw) == approx((0.5, 0.3, 6))


@pytest.mark.parametrize(("min_off_minutes", "idle_kwh"), [(450, 1), (451, 22.5)])
def test_only_open_time_counts_towards_a_gap(run, min_off_minutes, idle_kwh):
    saw = {"calendar_id": "day", "switch_off": {"restart_kwh": 1, "min_off_minutes": min_off_minutes}}
    assert run(two_jobs(1440, saw)).plans[0].energy_kwh.idle == approx(idle_kwh)


@pytest.mark.parametrize("validate_only", [False, True])
@pytest.mark.parametrize(("end", "noticed"), [(30, False), (29, True)])
def test_a_notice_says_when_work_outlasts_the_tariff(run, end, noticed, validate_only):
    snapshot = workshop(tariff=tariff((0, 1, 1), end=end))
    notices = run(SolveRequest(snapshot=snapshot, validate_only=validate_only)).notices
    found = [(notice.code, "all 29 min of it repeat" in notice.message) for notice in notices]
    assert found == [("TARIFF_REPEATED", True)] * noticed


@pytest.mark.parametrize(
    ("goal", "best"),
    [(ENERGY_GOAL_CONSUMPTION, (30, 3)), (ENERGY_GOAL_COST, (90, -0.3)), (ENERGY_GOAL_CARBON, (150, 0.15))],
)
def test_ranks_and_progress_follow_the_energy_goal(goal, best):
    snapshot = workshop(tariff=tariff((0, 0.3, 400), (60, -0.1, 500), (120, 0.2, 50)))
    options = {"energy_goal": goal, "energy_weight": 1, "max_plans": 1, "max_evaluations": 5000}
    request, reports, cores = SolveRequest(snapshot=snapshot, options=options), [], Cores(1)
    request.options.time_limit_seconds = 600
    result = solve(
        request, cores=cores, limits=Limits(), arrived=time.monotonic(), on_progress=reports.append
    )
    cores.close()
    assert goals(result.plans[0], request.options) == approx(best)
    fastest = reports[0].front[0]
    assert (fastest.time_value, fastest.energy_value) == approx(goals(result.baseline, request.options))
    assert result.quality.energy_bound_kwh == approx(3)


@pytest.mark.parametrize("cheap", [0.1, 0, -0.1])
def test_a_cheaper_front_has_more_hypervolume_at_any_sign_of_the_price(run, cheap):
    snapshot = workshop(tariff=tariff((0, 0.3, 0), (1, cheap, 0)))
    short, long = (
        run(SolveRequest(snapshot=snapshot), energy_goal=ENERGY_GOAL_COST, max_makespan_minutes=minutes)
        for minutes in (30, 60)
    )
    assert 0 < short.quality.hypervolume < long.quality.hypervolume < 1
