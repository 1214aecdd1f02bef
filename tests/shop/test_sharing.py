"""What the reader refuses about resources and the meter, and what it must let through."""

import json

import pytest
from google.protobuf import json_format

from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.read import read_request

START = "2027-01-04T06:00:00Z"
CALENDARS = [
    {"id": "day", "shifts": [{"start": "06:00", "end": "14:00"}]},
    {"id": "night", "shifts": [{"start": "22:00", "end": "06:00"}]},
    {"id": "once", "extra_periods": [{"start_time": START, "end_time": "2027-01-04T08:00:00Z"}]},
]
FITTER = {"resource_id": "fitters"}


def read(machine=(), operation=(), job=(), *, pausable=False, spare=(), **more):
    """Job J-1 takes 60 min on a saw of 120 kW."""
    machines = [{"id": "saw", "process_power_kw": 120, **dict(machine)}, *spare]
    operations = [{"stage_id": "cut", "duration_minutes": 60, **dict(operation)}]
    document = {
        "start_time": START,
        "calendars": CALENDARS,
        "stages": [{"id": "cut", "machines": machines, "pausable": pausable}],
        "jobs": [{"id": "J-1", "operations": operations, **dict(job)}],
    }
    return read_request(
        json_format.Parse(json.dumps(document | more), Snapshot()), SolveOptions(), Limits(), 0
    )


def fitters(amount, calendar_id=""):
    return {"resources": [{"id": "fitters", "capacities": [{"amount": amount, "calendar_id": calendar_id}]}]}


def limit(power_kw, calendar_id="", **meter):
    return {"meter": {"limits": [{"power_kw": power_kw, "calendar_id": calendar_id}], **meter}}


NEEDS_ONE = {"machine": {"process_needs": [FITTER]}}
BY_DAY = {"machine": {"process_needs": [FITTER], "calendar_id": "day"}}
LONG = {"operation": {"duration_minutes": 600}}


@pytest.mark.parametrize(
    ("changes", "reason", "words"),
    [
        (
            {"machine": {"process_needs": [FITTER | {"amount": 3}]}} | fitters(2),
            "NEVER_ENOUGH",
            'needs 3 of resource "fitters" on machine "saw", but its capacity is at most 2',
        ),
        (NEEDS_ONE | {"operation": {"tools": [FITTER]}} | fitters(1), "NEVER_ENOUGH", "needs 2 of"),
        (NEEDS_ONE | LONG | fitters(1, "day"), "NEVER_ENOUGH", "there for at most 480 min at a time"),
        (BY_DAY | fitters(1, "night"), "NEVER_ENOUGH", "never there while the machine is open"),
        (
            {"machine": {"calendar_id": "day"}, "operation": {"duration_minutes": 600, "tools": [FITTER]}}
            | {"pausable": True}
            | fitters(1, "day"),
            "NEVER_ENOUGH",
            "at most 480 min",
        ),
        (
            NEEDS_ONE | {"job": {"release_time": "2027-01-04T07:30:00Z"}} | fitters(1, "once"),
            "NEVER_ENOUGH",
            "from 2027-01-04T07:30:00Z on so much is there for at most 30 min",
        ),
        (
            {
                "machine": {"setup_needs": [FITTER]},
                "operation": {"setup_minutes": 5, "committed": {"machine_id": "saw"}},
            }
            | fitters(0),
            "NEVER_ENOUGH",
            'the setup of job "J-1" at stage "cut" needs 1 of resource "fitters"',
        ),
        (limit(100), "ABOVE_LIMIT", 'draws 120 kW for 60 min on machine "saw", but the limit is 100 kW.'),
        (
            limit(130, other_loads=[{"start_time": START, "power_kw": 25}]),
            "ABOVE_LIMIT",
            "the limit is 130 kW, which leaves 105 kW",
        ),
        (
            limit(150)
            | {"spare": [{"id": "oven", "process_power_kw": 200, "idle_power_kw": 50, "always_on": True}]},
            "ABOVE_LIMIT",
            "leaves 100 kW beside the other load and machines that are always on. Raise the limit, or "
            "allow a machine or mode that draws less. Its other machines",
        ),
        ({"operation": {"duration_minutes": 16}} | limit(60, interval_minutes=15), "ABOVE_LIMIT", "is 60 kW"),
        (
            {"operation": {"duration_minutes": 961}} | limit(100, "day"),
            "ABOVE_LIMIT",
            "never enough for that long",
        ),
        (NEEDS_ONE, "UNKNOWN_RESOURCE", 'needs resource "fitters", which does not exist'),
        (fitters(-1), "OUT_OF_RANGE", 'resource "fitters" has amount -1'),
        (fitters(1, "dya"), "UNKNOWN_CALENDAR", 'Did you mean "day"?'),
        (limit(500, interval_minutes=7), "OUT_OF_RANGE", "does not divide 60"),
        ({"meter": {"demand_charges": [{"price_per_kw": 9}]}}, "TARIFF_NEEDED", "needs a tariff"),
        ({"meter": {"other_loads": [{"power_kw": 9}]}}, "MISSING_TIME", "has no start_time"),
        (
            {"meter": {"other_loads": [{"start_time": START}, {"start_time": "2027-01-04T05:00:00Z"}]}},
            "LOADS_OUT_OF_ORDER",
            "Sort the loads",
        ),
        ({"meter": {"limits": [{"power_kw": 500}] * 101}}, "LIMIT_EXCEEDED", "101 limits"),
    ],
)
def test_a_refusal_names_the_cause_and_the_figure(changes, reason, words):
    with pytest.raises(RequestError) as caught:
        read(**changes)
    (violation,) = caught.value.violations
    assert violation.reason == reason
    assert words in violation.message


@pytest.mark.parametrize(
    "changes",
    [
        BY_DAY | LONG | {"pausable": True} | fitters(1, "day"),
        NEEDS_ONE | fitters(0) | {"spare": [{"id": "by-hand"}]},
        NEEDS_ONE | fitters(0) | {"operation": {"running": {"machine_id": "saw", "remaining_minutes": 5}}},
        {"machine": {"process_needs": [FITTER | {"amount": 0.1}] * 3}} | fitters(0.3),
        limit(120),
        limit(100, other_loads=[{"start_time": "2027-01-09T12:00:00Z", "power_kw": -20}]),
        {"machine": {"idle_power_kw": 50, "always_on": True}} | limit(120),
        {"operation": {"duration_minutes": 15}} | limit(60, interval_minutes=15),
        {"operation": {"duration_minutes": 960}} | limit(100, "day"),
        {"operation": {"duration_minutes": 974}} | limit(110, "day", interval_minutes=15),
    ],
)
def test_work_that_only_just_has_room_is_let_through(changes):
    shop, _ = read(**changes)
    assert shop.operation_count == 1


def test_only_the_jobs_at_fault_are_named():
    jobs = [
        {
            "id": f"J-{power_kw}",
            "operations": [{"stage_id": "cut", "duration_minutes": 9, "power_kw": power_kw}],
        }
        for power_kw in (101, 20, 100, 300, 99)
    ]
    with pytest.raises(RequestError) as caught:
        read(jobs=jobs, **limit(100))
    assert [each.field for each in caught.value.violations] == [
        f"snapshot.jobs[{at}].operations[0]" for at in (0, 3)
    ]
