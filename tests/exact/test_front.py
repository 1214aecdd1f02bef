from functools import cache

import numpy as np
import pytest

from tests.exact.exhaustive import exhaustive_front
from tests.exact.shops import tiny_shop, waiting_shop
from tests.plants import START_SECONDS, large_plant
from tests.simulation import assert_result_holds
from wattplan import Client
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.exact import front
from wattplan_service.exact.front import exact_front
from wattplan_service.exact.milp import Milp, OutOfTime
from wattplan_service.shop.errors import RequestError

# Seed, jobs, machines of each stage.
SHOPS = [
    *((seed, 3, (2, 2)) for seed in range(4)),
    *((seed, 3, (2, 1, 2)) for seed in range(4, 7)),
    *((seed, 3, (1, 1, 1, 1)) for seed in range(7, 10)),
    (10, 2, (2, 2, 1, 2, 1)),
    (11, 4, (2,)),
]
LONGEST_MINUTES = {2: 80, 3: 45, 4: 20}


@cache
def solved(seed, job_count, widths):
    options = {"max_makespan_minutes": LONGEST_MINUTES[job_count]}
    request = SolveRequest(snapshot=tiny_shop(seed, job_count, widths), options=options)
    return request, exact_front(request)


def points(result):
    return np.array(sorted((plan.makespan_minutes, plan.energy_kwh.total) for plan in result.plans))


def covers(better, worse):
    """Whether each point of `worse` is matched or beaten by one of `better`."""
    return (better[:, None] <= worse * (1 + 1e-6)).all(axis=2).any(axis=0).all()


@pytest.mark.parametrize("shop", SHOPS, ids=str)
def test_the_front_is_that_of_an_exhaustive_search(shop):
    request, result = solved(*shop)
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_OPTIMAL
    assert_result_holds(request, result)
    expected = exhaustive_front(request.snapshot, int(request.options.max_makespan_minutes))
    np.testing.assert_allclose(points(result), expected)


@pytest.mark.parametrize("shop", SHOPS, ids=str)
def test_the_default_algorithm_against_the_exact_front(server, shop):
    request, result = solved(*shop)
    options = plan_pb2.SolveOptions(max_evaluations=200_000, time_limit_seconds=60, max_plans=1000)
    options.MergeFrom(request.options)
    with Client(server.address) as client:
        found, exact = points(client.solve(request.snapshot, options)), points(result)
    assert covers(exact, found) and covers(found, exact)


def test_each_minute_more_saves_a_minute_of_idling():
    expected = [(7, 0.3), (8, 0.2), (9, 0.1), (10, 0)]
    np.testing.assert_allclose(points(exact_front(SolveRequest(snapshot=waiting_shop()))), expected)
    np.testing.assert_allclose(exhaustive_front(waiting_shop(), 20), expected)


def test_a_finished_operation_is_left_out():
    snapshot = waiting_shop()
    snapshot.jobs[1].operations[0].done.SetInParent()
    assert points(exact_front(SolveRequest(snapshot=snapshot))).tolist() == [[6, 0]]


def test_with_nothing_to_plan_there_is_one_empty_plan():
    snapshot = waiting_shop()
    del snapshot.jobs[:]
    assert points(exact_front(SolveRequest(snapshot=snapshot))).tolist() == [[0, 0]]


def test_when_time_runs_out_only_proven_plans_come_back(monkeypatch):
    def late_below_eight_minutes(shop, tick, limit_ticks):
        if limit_ticks < 8:
            raise OutOfTime
        return Milp(shop, tick, limit_ticks)

    monkeypatch.setattr(front, "Milp", late_below_eight_minutes)
    result = exact_front(SolveRequest(snapshot=waiting_shop()))
    np.testing.assert_allclose(points(result), [(9, 0.1), (10, 0)])
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT
    assert [notice.code for notice in result.notices] == ["FRONT_INCOMPLETE"]


def test_options_of_the_search_get_a_notice():
    result = exact_front(SolveRequest(snapshot=waiting_shop(), options={"seed": 3}))
    assert [notice.message for notice in result.notices] == ["The MILP has no use for seed."]


LATER = {"seconds": START_SECONDS + 600}
MACHINE, OPERATION = "snapshot.stages[1].machines[0]", "snapshot.jobs[1].operations[0]"


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        (MACHINE, {"calendar_id": "days"}),
        (MACHINE, {"downtime": [{"end_time": LATER}]}),
        (MACHINE, {"always_on": True}),
        ("snapshot.stages[1]", {"setup_needs_job": True}),
        ("snapshot.jobs[1]", {"due_time": LATER}),
        (OPERATION, {"running": {"machine_id": "cut"}}),
        (OPERATION, {"committed": {"machine_id": "cut"}}),
        (OPERATION, {"pinned": {"machine_id": "cut"}}),
        (OPERATION, {"step": 10}),
        (OPERATION, {"family": "oak"}),
        (OPERATION, {"setup_minutes": 0}),
        (OPERATION, {"max_wait_minutes": 0}),
        ("snapshot.jobs[1]", {"after_job_ids": ["A"]}),
        ("options", {"skip_invalid_jobs": True}),
        ("options", {"time_goal": plan_pb2.TIME_GOAL_TARDINESS}),
        (MACHINE, {"switch_off": {}}),
        ("snapshot", {"tariff": {"currency": "EUR"}}),
        ("options", {"energy_goal": plan_pb2.ENERGY_GOAL_COST}),
        ("options", {"energy_goal": plan_pb2.ENERGY_GOAL_CARBON}),
        ("options", {"previous_plan": [{"job_id": "A"}]}),
    ],
)
def test_a_rule_that_is_not_modelled_is_refused(path, fields):
    request = SolveRequest(snapshot=waiting_shop())
    message = eval(f"request.{path}")
    message.MergeFrom(type(message)(**fields))
    with pytest.raises(RequestError) as caught:
        exact_front(request)
    assert [fault[:2] for fault in caught.value.violations] == [(f"{path}.{min(fields)}", "NOT_MODELLED")]


def test_a_large_shop_is_refused():
    with pytest.raises(RequestError, match="40 jobs on 6 machines"):
        exact_front(SolveRequest(snapshot=large_plant(40, 3, 2)))


def test_a_makespan_that_cannot_be_met_is_refused():
    with pytest.raises(RequestError, match="no plan ends within 6 min"):
        exact_front(SolveRequest(snapshot=waiting_shop(), options={"max_makespan_minutes": 6}))
