import pytest

from wattplan.cli.output.plan_table import print_result
from wattplan.v1.plan_pb2 import Plan, Result
from wattplan.v1.scheduler_pb2 import SolveRequest

SNAPSHOT = {"jobs": [{"id": "door", "due_time": {}}]}
LATE = [{"job_id": "door", "tardiness_minutes": 5}]


def plan(minutes, kwh, **more):
    return Plan(rank=1, makespan_minutes=minutes, energy_kwh={"total": kwh}, operations=[{}], **more)


@pytest.fixture
def printed(capsys):
    def lines(result, **options):
        print_result(result, SolveRequest(snapshot=SNAPSHOT, options=options))
        return " ".join(capsys.readouterr().out.split())

    return lines


def test_a_slower_plan_is_worded_plainly(printed):
    text = printed(Result(plans=[plan(1540, 75)], reference=plan(1000, 100), baseline=plan(2000, 300)))
    assert "Against the reference: 25.0% less energy, 9 h longer, all orders on time." in text
    assert "baseline" not in text


def test_a_result_without_a_reference_is_compared_with_its_baseline(printed):
    text = printed(Result(plans=[plan(910, 110, late_jobs=LATE)], baseline=plan(1000, 100)))
    assert "Against the baseline: 10.0% more energy, 1 h 30 min shorter, 1 order late against 0." in text
    assert "against" not in printed(Result(plans=[plan(910, 110)])).lower()


def test_money_earned_at_negative_prices_is_no_share(printed):
    result = Result(plans=[plan(10, 1, cost={"total": -7})], reference=plan(10, 1, cost={"total": -2}))
    assert "5.00 less cost, as long" in printed(result, energy_goal="ENERGY_GOAL_COST")


@pytest.mark.parametrize(
    ("late_jobs", "front_size", "goal", "is_shown"),
    [
        (LATE, 1, "MAKESPAN", True),
        (LATE, 1, "TARDINESS", False),
        (LATE, 2, "MAKESPAN", False),
        ([], 1, "MAKESPAN", False),
    ],
)
def test_a_single_late_plan_points_to_the_tardiness_goal(printed, late_jobs, front_size, goal, is_shown):
    result = Result(plans=[plan(10, 1, late_jobs=late_jobs)], quality={"front_size": front_size})
    assert ("--time-goal tardiness" in printed(result, time_goal=f"TIME_GOAL_{goal}")) == is_shown
