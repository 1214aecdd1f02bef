"""Each rule that a plant's own plan can break."""

import time

import pytest

from tests.shop.workshop import YEAR_MINUTES, at, committed, down, job, running, through_both, workshop
from wattplan.v1.scheduler_pb2 import EvaluateRequest
from wattplan_service.evaluate import evaluate
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits

SETUP = {
    "saw": {"setup_matrix_id": "m", "current_family": "oak", "setup_power_kw": 6, "idle_power_kw": 6},
    "setup_matrices": [{"id": "m", "default_minutes": 10}],
}
REPAIR = {"downtime": [down(20, 50)]}
TWO = job("A"), job("B")


def row(start, name="A", machine="saw", stage="cut", **minutes):
    times = {f"{key}_time": at(value) for key, value in minutes.items()}
    return {"job_id": name, "stage_id": stage, "machine_id": machine, "start_time": at(start)} | times


def evaluated(snapshot, rows, **limits):
    request = EvaluateRequest(snapshot=snapshot, operations=rows)
    return evaluate(request, limits=Limits(**limits), arrived=time.monotonic())


BREACHES = [
    (workshop(), [], "OPERATION_MISSING", '"A"|"cut"'),
    (workshop(), [row(0), row(40, "a")], "UNKNOWN_JOB", 'mean "A"'),
    (workshop(), [row(0), row(40, stage="cutt")], "UNKNOWN_STAGE", 'mean "cut"'),
    (workshop(), [row(0, machine="swa")], "UNKNOWN_MACHINE", 'mean "saw"'),
    (workshop(), [row(0), row(40)], "DUPLICATE_OPERATION", '"A"'),
    (workshop(job(cut={"done": {}})), [row(0)], "OPERATION_NOT_NEEDED", "done"),
    (workshop(), [row(0, machine="press")], "MACHINE_NOT_ELIGIBLE", '"press"'),
    (
        workshop(job(cut={"machines": [{"machine_id": "spare"}]}), spare={}),
        [row(0)],
        "MACHINE_NOT_ELIGIBLE",
        '"saw"',
    ),
    (workshop(), [row(70 * YEAR_MINUTES)], "OUTSIDE_HORIZON", "731 days"),
    (workshop(), [row(731 * 1440 - 1)], "OUTSIDE_HORIZON", "731 days"),
    (workshop(), [row(-1)], "BEFORE_START", "05:59"),
    (workshop(**SETUP), [row(9)], "BEFORE_START", "setup of 10 min"),
    (workshop(*TWO), [row(0), row(29, "B")], "MACHINE_BUSY", '"A"|"B"|06:29|06:30'),
    (workshop(*TWO, **SETUP), [row(10), row(49, "B")], "MACHINE_BUSY", '"A"|"B"|setup'),
    (workshop(**SETUP), [row(10, setup_start=1)], "SETUP_UNFINISHED", "06:11"),
    (workshop(), [row(10, setup_start=0, setup_end=10)], "SETUP_NOT_NEEDED", '"A"'),
    (workshop(), [row(0, end=29)], "WRONG_DURATION", "30 min|06:29"),
    (workshop(**SETUP), [row(10, setup_start=1, setup_end=10)], "WRONG_SETUP_DURATION", "10 min"),
    (workshop(saw=REPAIR), [row(0)], "MACHINE_CLOSED", "downtime"),
    (workshop(saw={"calendar_id": "day"}), [row(451)], "MACHINE_CLOSED", '"day"'),
    (workshop(**SETUP | {"saw": SETUP["saw"] | REPAIR}), [row(50, setup_end=21)], "MACHINE_CLOSED", "setup"),
    (workshop(job(release_time=at(5))), [row(4)], "NOT_RELEASED", "06:05"),
    (workshop(through_both()), [row(0), row(34, "A", "press", "form")], "JOB_NOT_THERE", "06:35"),
    (
        workshop(through_both(cut={"done": {"end_time": at(-1)}})),
        [row(3, "A", "press", "form")],
        "JOB_NOT_THERE",
        "06:04",
    ),
    (
        workshop(job(release_time=at(5)), stage={"setup_needs_job": True}, **SETUP),
        [row(14)],
        "SETUP_BEFORE_JOB",
        "06:05",
    ),
    (workshop(job(cut=running(5))), [row(1)], "RUNNING_WORK_MOVED", "06:01"),
    (workshop(job(cut=committed(5))), [row(4)], "COMMITMENT_BROKEN", "06:05"),
    (workshop(job(cut=committed(5)), spare={}), [row(5, machine="spare")], "COMMITMENT_BROKEN", '"saw"'),
    (workshop(job("A"), job("B", cut=committed(50))), [row(0), row(50, "B")], "AHEAD_OF_FIXED_WORK", '"A"'),
]


@pytest.mark.parametrize(("snapshot", "rows", "code", "words"), BREACHES, ids=[each[2] for each in BREACHES])
def test_a_broken_rule_is_named_once(snapshot, rows, code, words):
    (violation,) = evaluated(snapshot, rows).violations
    assert violation.code == code
    assert all(word in violation.message for word in words.split("|")), violation.message


def test_a_missing_setup_goes_before_the_downtime_that_it_does_not_fit_after():
    response = evaluated(workshop(**SETUP | {"saw": SETUP["saw"] | REPAIR}), [row(55)])
    (operation,), energy = response.plan.operations, response.plan.energy_kwh
    assert not response.violations
    assert operation.setup_start_time.seconds == at(10)["seconds"]
    assert (energy.setup, energy.process, energy.idle) == (1, 3, 0.5)


def test_a_running_operation_may_keep_its_real_start():
    response = evaluated(workshop(job(cut=running(10))), [row(-20, end=10, setup_start=-30, setup_end=-20)])
    assert (list(response.violations), response.plan.energy_kwh.total) == ([], 1)


def test_a_broken_plan_still_gets_its_figures():
    plan = evaluated(workshop(job("A", 60), job("B", 10, due_time=at(0))), [row(0), row(10, "B")]).plan
    assert (plan.makespan_minutes, plan.weighted_tardiness_minutes) == (60, 20)
    assert (plan.energy_kwh.total, plan.peak_power_kw) == (7, 12)


def test_violations_of_one_kind_are_counted_past_a_hundred():
    violations = evaluated(workshop(*(job(str(index)) for index in range(130))), []).violations
    assert len(violations) == 101
    assert (violations[-1].code, violations[-1].message) == ("OPERATION_MISSING", "... and 30 more.")


@pytest.mark.parametrize(
    ("rows", "field", "reason"),
    [
        ([row(0) | {"start_time": None}], "operations[0].start_time", "MISSING_TIME"),
        ([row(5, end=4)], "operations[0].end_time", "INVALID_TIME"),
        ([row(0, setup_start=1e12)], "operations[0].setup_start_time", "INVALID_TIME"),
        ([row(0)] * 3, "operations", "LIMIT_EXCEEDED"),
    ],
)
def test_a_faulty_request_is_refused(rows, field, reason):
    with pytest.raises(RequestError) as caught:
        evaluated(workshop(), rows, max_operations=2)
    assert [violation[:2] for violation in caught.value.violations] == [(field, reason)]
