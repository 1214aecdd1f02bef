import numpy as np
import pytest

from tests.plans.schedules import read
from tests.simulation import assert_result_holds
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.model import Bounds, Schedule
from wattplan_service.plans.answer import Answer
from wattplan_service.shop.errors import RequestError


def trade_off(job_count, plan_count, id_length=1, minutes=1):
    """Plan k runs all jobs one after another, k of them on the machine that is slower and thriftier."""
    options = [
        {"machine_id": "fast", "duration_minutes": minutes, "power_kw": 180},
        {"machine_id": "slow", "duration_minutes": 2 * minutes, "power_kw": 60},
    ]
    snapshot = Snapshot(start_time={}, stages=[{"id": "cut", "machines": [{"id": "fast"}, {"id": "slow"}]}])
    for job in range(job_count):
        snapshot.jobs.add(id=str(job).zfill(id_length), operations=[{"stage_id": "cut", "machines": options}])
    schedules = []
    for slow_count in range(plan_count):
        machine = (np.arange(job_count) < slow_count).astype(np.int32)
        start = (60 * minutes * ((machine + 1).cumsum() - machine - 1)).astype(np.int32)
        schedules.append(Schedule(2 * np.arange(job_count, dtype=np.int32) + machine, start, start))
    front = np.array([(60.0 * (job_count + k), 3 * job_count - k) for k in range(plan_count)]) * minutes
    return snapshot, front, schedules


def build(snapshot, front, schedules, affordable_plans=1000, **options):
    return Answer(*read(snapshot, **options), max_makespan_seconds=2**28).build(
        front=front,
        schedules=lambda rows: [schedules[row] for row in rows],
        baseline=schedules[0],
        baseline_goals=tuple(front[0]),
        reference=schedules[1 % len(schedules)],
        bounds=Bounds(0, 0.0, 0.0),
        affordable_plans=affordable_plans,
    )


def makespans(result):
    return [plan.makespan_minutes for plan in result.plans]


@pytest.mark.parametrize(("max_plans", "expected"), [(1, [45]), (2, [45, 30]), (3, [45, 30, 60])])
def test_the_first_ranked_and_the_ends_are_kept_first(max_plans, expected):
    result = build(*trade_off(30, 31), max_plans=max_plans)
    assert makespans(result) == expected
    assert result.quality.front_size == 31
    assert not result.notices


def test_the_default_is_twenty_ranked_plans_a_baseline_and_a_reference():
    snapshot, front, schedules = trade_off(30, 31)
    result = build(snapshot, front, schedules, energy_weight=0.8)
    assert_result_holds(SolveRequest(snapshot=snapshot, options={"energy_weight": 0.8}), result)
    assert len(result.plans) == 20
    assert (result.baseline.makespan_minutes, result.baseline.energy_kwh.total) == (30, 90)
    assert result.baseline.machines[0].minutes.process == 30
    assert (result.reference.makespan_minutes, result.reference.energy_kwh.total) == (31, 89)


def test_exact_figures_overrule_the_search():
    snapshot, front, schedules = trade_off(4, 3)
    last = schedules[-1]
    delayed = Schedule(last.option, last.start + 60, last.start + 60)
    result = build(snapshot, np.vstack([front, front[-1] + (60, -1e-5)]), [*schedules, delayed], max_plans=3)
    assert sorted(makespans(result)) == [4, 5, 6]
    assert result.quality.front_size == 3


def test_the_default_stays_under_4_mib_with_a_notice():
    case = trade_off(1000, 30, id_length=250)
    result = build(*case)
    assert 3.5 * 2**20 < result.ByteSize() < 4 * 2**20 - 1000
    assert [notice.code for notice in result.notices] == ["FEWER_PLANS"]
    assert "4 MiB" in result.notices[0].message
    asked = build(*case, max_plans=20)
    assert (len(asked.plans), len(asked.notices)) == (20, 0)


def test_plans_that_cannot_be_sent_in_time_are_left_out_with_a_notice():
    result = build(*trade_off(30, 31), affordable_plans=4)
    assert len(result.plans) == 4
    assert [notice.code for notice in result.notices] == ["FEWER_PLANS"]
    assert "4 of 31 plans" in result.notices[0].message and "in time" in result.notices[0].message


def test_no_plan_passes_the_horizon():
    snapshot, front, schedules = trade_off(4, 5, minutes=140 * 1440)
    assert sorted(makespans(build(snapshot, front, schedules))) == [560 * 1440, 700 * 1440]
    with pytest.raises(RequestError, match="horizon of 731 days"):
        build(snapshot, front[2:], schedules[2:])
