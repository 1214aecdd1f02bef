"""Awkward shop floors get right figures or an error that says what to change."""

import math
from datetime import datetime

import pytest

from tests.shop.workshop import (
    MONDAY_SIX,
    YEAR_MINUTES,
    at,
    codes,
    committed,
    down,
    entry,
    job,
    running,
    starts,
    through_both,
    workshop,
)
from wattplan.v1.plan_pb2 import TIME_GOAL_TARDINESS
from wattplan_service.shop.errors import RequestError

ON_DAYS = {"calendar_id": "day"}
GONE = {"downtime": [down(-5, 900 * YEAR_MINUTES)]}
SAW, FIRST = "snapshot.stages[0].machines[0]", "snapshot.jobs[0].operations[0]"


def shift(**fields):
    return [{"id": "day", "shifts": [{"start": "06:00", "end": "14:00"} | fields]}]


LONG_SETUP = {
    "saw": ON_DAYS | {"setup_matrix_id": "m", "current_family": "oak"},
    "setup_matrices": [{"id": "m", "default_minutes": 500}],
}
REFUSALS = [
    (
        workshop(saw=ON_DAYS, calendars=[{"id": "day"}]),
        FIRST,
        "NEVER_FITS",
        '"A"|"saw"|"day"|without shifts|never open',
    ),
    (
        workshop(job(minutes=600), saw=ON_DAYS),
        FIRST,
        "NEVER_FITS",
        '"A"|"saw"|"day"|600 min|480 min|pausable',
    ),
    (workshop(saw=GONE, spare=GONE), FIRST, "NEVER_FITS", '"saw"|"spare"|downtime'),
    (
        workshop(job(release_time=at(100)), saw={"downtime": [down(120, 3 * YEAR_MINUTES)]}),
        FIRST,
        "NEVER_FITS",
        "20 min|from 2027-01-04T07:40:00Z",
    ),
    (
        workshop(job(cut=committed()), saw=GONE, spare={}),
        f"{FIRST}.committed",
        "NEVER_FITS",
        "the commitment",
    ),
    (
        workshop(job(cut=running(5)), saw=GONE, spare={}),
        f"{FIRST}.running",
        "NEVER_FITS",
        '"saw"|what remains',
    ),
    (workshop(**LONG_SETUP), "snapshot.jobs[0]", "NEVER_FITS", '"A"|setup of 500 min|"saw"|"day"|pausable'),
    (workshop(job(cut=committed()), **LONG_SETUP), f"{FIRST}.committed", "NEVER_FITS", "setup of 500 min"),
    (
        workshop(job("A"), job("B"), saw={"downtime": [down(40, 3 * YEAR_MINUTES)]}),
        "snapshot.jobs[1]",
        "HORIZON_EXCEEDED",
        '"B"|"saw"|downtime|731 days',
    ),
    (
        workshop(job(release_time=at(70 * YEAR_MINUTES))),
        "snapshot.jobs[0].release_time",
        "HORIZON_EXCEEDED",
        "2096",
    ),
    (workshop(job(release_time=at(731 * 1440 - 1))), "snapshot.jobs[0]", "HORIZON_EXCEEDED", '"A"|731 days'),
    (workshop(job(cut=committed(70 * YEAR_MINUTES))), f"{FIRST}.committed", "HORIZON_EXCEEDED", '"saw"|2096'),
    (
        workshop(through_both(cut={"done": {"end_time": at(70 * YEAR_MINUTES)}})),
        "snapshot.jobs[0].operations",
        "HORIZON_EXCEEDED",
        "end_time",
    ),
    (workshop(job(weight=1e12)), "snapshot.jobs[0].weight", "OUT_OF_RANGE", '"A"|1e+12'),
    (workshop(job(weight=math.nan)), "snapshot.jobs[0].weight", "OUT_OF_RANGE", "nan"),
    (workshop(job(due_time={"seconds": 2**50})), "snapshot.jobs[0].due_time", "INVALID_TIME", "milliseconds"),
    (workshop(time_zone="berlin"), "snapshot.time_zone", "UNKNOWN_TIME_ZONE", 'mean "Europe/Berlin"'),
    (workshop(time_zone="../zone.tab"), "snapshot.time_zone", "UNKNOWN_TIME_ZONE", "IANA"),
    (workshop(saw={"calendar_id": "dya"}), f"{SAW}.calendar_id", "UNKNOWN_CALENDAR", 'mean "day"'),
    (
        workshop(calendars=shift(start="24:00")),
        "snapshot.calendars[0].shifts[0].start",
        "INVALID_SHIFT",
        "23:59",
    ),
    (workshop(calendars=shift(end="2 pm")), "snapshot.calendars[0].shifts[0].end", "INVALID_SHIFT", '"2 pm"'),
    (
        workshop(calendars=shift(weekdays=[0])),
        "snapshot.calendars[0].shifts[0].weekdays[0]",
        "INVALID_SHIFT",
        "7",
    ),
    (workshop(saw={"downtime": [down(9, 3)]}), f"{SAW}.downtime[0].end_time", "INVALID_TIME", "06:03|06:09"),
    (
        workshop(saw={"downtime": [{"start_time": at(0)}]}),
        f"{SAW}.downtime[0].end_time",
        "MISSING_TIME",
        '"saw"',
    ),
    (workshop(stage={"transfer_minutes": -1}), "snapshot.stages[0].transfer_minutes", "OUT_OF_RANGE", "-1"),
    (workshop(job(cut=running(-1))), f"{FIRST}.running.remaining_minutes", "OUT_OF_RANGE", "-1"),
    (workshop(job(cut=running(1, "press"))), f"{FIRST}.running.machine_id", "WRONG_STAGE", '"form"'),
    (
        workshop(job(cut=committed(0, "swa"))),
        f"{FIRST}.committed.machine_id",
        "UNKNOWN_MACHINE",
        'mean "saw"',
    ),
    (
        workshop(job("A", cut=running(1)), job("B", cut=running(2))),
        "snapshot.jobs[1].operations[0].running.machine_id",
        "MACHINE_BUSY",
        '"A"|"B"|"saw"',
    ),
    (
        workshop(through_both(form=committed(0, "press"))),
        "snapshot.jobs[0].operations[1].committed",
        "COMMITTED_AFTER_FREE",
        '"cut"|pinned',
    ),
]


@pytest.mark.parametrize("validate_only", [False, True])
@pytest.mark.parametrize(("snapshot", "field", "reason", "words"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_names_what_is_in_the_way(run, snapshot, field, reason, words, validate_only):
    with pytest.raises(RequestError) as caught:
        run(snapshot, validate_only)
    assert [violation[:2] for violation in caught.value.violations] == [(field, reason)]
    assert all(word in str(caught.value) for word in words.split("|")), str(caught.value)
    assert caught.value.past_limit == (reason == "HORIZON_EXCEEDED")


@pytest.mark.parametrize(
    "options",
    [
        {"max_makespan_minutes": 0},
        {"freeze_minutes": math.nan},
        {"time_goal": 9},
        {"previous_plan": [entry("A", 0), entry("A", 5)]},
        {"previous_plan": [entry("A", 1e12)]},
    ],
)
def test_a_bad_option_is_named(run, options):
    with pytest.raises(RequestError, match=f"^options.{next(iter(options))}"):
        run(workshop(), **options)


def test_only_the_second_machine_has_a_long_enough_shift(run):
    result = run(workshop(job(minutes=600), saw=ON_DAYS, spare={}))
    assert [starts(plan) for plan in result.plans] == [[("A", "spare", 0)]]
    assert [(n.code, n.job_ids, n.machine_ids) for n in result.notices] == [
        ("MACHINE_RULED_OUT", ["A"], ["saw"])
    ]


def test_two_commitments_with_one_start_go_in_the_order_of_the_jobs(run):
    result = run(workshop(job("Z", cut=committed(10)), job("free", 1), job("B", cut=committed(10))))
    assert starts(result.plans[0]) == [("Z", "saw", 10), ("B", "saw", 40), ("free", "saw", 70)]
    assert [(notice.code, notice.job_ids) for notice in result.notices] == [("COMMITMENT_DELAYED", ["B"])]


def test_a_commitment_waits_for_its_broken_machine(run):
    result = run(workshop(job(cut=committed(0)), saw={"downtime": [down(-90, 120)]}, spare={}))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 120)], ["COMMITMENT_DELAYED"])


@pytest.mark.parametrize(("day", "opens", "open_minutes"), [("03-28", "01:30", 150), ("10-31", "00:30", 270)])
def test_a_shift_from_half_past_two_on_a_clock_change_night(run, day, opens, open_minutes):
    def instant(clock):
        return int(datetime.fromisoformat(f"2027-{day}T{clock}Z").timestamp())

    def span(minutes):
        night = {"calendars": shift(start="02:30", end="06:00"), "time_zone": "Europe/Berlin"}
        snapshot = workshop(job(minutes=minutes), saw=ON_DAYS, stage={"pausable": True}, **night)
        snapshot.start_time.seconds = instant("00:00")
        (row,) = run(snapshot).plans[0].operations
        return row.start_time.seconds, row.end_time.seconds

    assert span(open_minutes) == (instant(opens), instant(opens) + 60 * open_minutes)
    assert span(open_minutes + 1)[1] > instant("23:59")


@pytest.mark.parametrize("goal", [0, TIME_GOAL_TARDINESS])
@pytest.mark.parametrize("due", [253_402_300_799, -62_135_596_800, 0, MONDAY_SIX + 1])
def test_any_due_time_gives_the_exact_tardiness(run, due, goal):
    (plan,) = run(workshop(job(due_time={"seconds": due}, weight=1e9)), time_goal=goal).plans
    minutes = max(MONDAY_SIX + 1800 - due, 0) / 60
    assert [late.tardiness_minutes for late in plan.late_jobs] == [minutes] * (minutes > 0)
    assert plan.weighted_tardiness_minutes == pytest.approx(1e9 * minutes, rel=1e-14)


def test_a_job_that_is_ages_overdue_does_not_hide_another_s_minutes(run):
    ancient = job("ancient", cut=running(1, "spare"), due_time={"seconds": -62_135_596_800})
    only_saw = {"machines": [{"machine_id": "saw"}]}
    jobs = job("A", 5, only_saw), job("B", 5, only_saw, due_time=at(5))
    (plan,) = run(workshop(ancient, *jobs, spare={})).plans
    assert [late.job_id for late in plan.late_jobs] == ["ancient"]


def test_a_thousandth_of_a_minute_is_one_second(run):
    (plan,) = run(workshop(job(minutes=0.001), job("B", cut=running(0.001)), saw=ON_DAYS)).plans
    assert (plan.makespan_minutes, plan.energy_kwh.total) == pytest.approx((2 / 60, 12 / 3600))


def test_finished_work_needs_no_duration_and_leaves_the_machine_set_up(run):
    ending = {"id": "A", "family": "ash", "operations": [{"stage_id": "cut"} | running(0)]}
    past = {
        "id": "C",
        "operations": [{"stage_id": "cut"}, {"stage_id": "form", "done": {}}],
        "due_time": at(-9),
    }
    result = run(workshop(ending, job("B", family="ash"), past, **LONG_SETUP))
    assert (starts(result.plans[0]), codes(result)) == ([("B", "saw", 0)], ["DEFAULT_SETUP_USED"])
    assert not result.plans[0].late_jobs


@pytest.mark.parametrize("progress", [running(30), committed()])
def test_fixed_work_stays_on_a_machine_that_is_not_listed(run, progress):
    result = run(workshop(job(cut=progress | {"machines": [{"machine_id": "spare"}]}), spare={}))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 0)], ["MACHINE_NOT_LISTED"])
    assert result.plans[0].energy_kwh.total == 3


def test_without_a_plan_within_max_makespan_the_shortest_comes_back(run):
    snapshot = workshop(job("A"), job("B"), spare={"process_power_kw": 60})
    assert [len(run(snapshot, max_makespan_minutes=limit).plans) for limit in (30, 60, math.inf)] == [1, 2, 2]
    result = run(snapshot, max_makespan_minutes=29)
    assert ([plan.makespan_minutes for plan in result.plans], codes(result)) == (
        [30],
        ["MAX_MAKESPAN_EXCEEDED"],
    )


def test_a_freeze_holds_what_it_can_and_names_the_rest(run):
    snapshot = workshop(through_both("A"), job("B"), job("C"), saw={"downtime": [down(0, 500)]}, spare={})
    previous = [entry("A", 0), entry("A", 35, "press", "form"), entry("B", 7, "spare"), entry("C", 9, "sold")]
    result = run(snapshot, previous_plan=[*previous, entry("shipped", 0)], freeze_minutes=60, energy_weight=0)
    assert starts(result.plans[0])[0] == ("B", "spare", 7)
    assert result.plans[0].moved_operation_count == 2
    assert [(notice.code, notice.job_ids) for notice in result.notices] == [("NOT_FROZEN", ["A", "C"])]


def test_frozen_work_follows_the_snapshot_s_commitments(run):
    result = run(
        workshop(job("A"), job("B", cut=committed(5))), previous_plan=[entry("A", 0)], freeze_minutes=9
    )
    assert starts(result.plans[0]) == [("B", "saw", 5), ("A", "saw", 35)]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"freeze_minutes": 5}, "NOTHING_TO_FREEZE"),
        ({"previous_plan": [entry("other", 0)]}, "PREVIOUS_PLAN_UNUSED"),
        ({"time_goal": TIME_GOAL_TARDINESS}, "NO_DUE_TIMES"),
    ],
)
def test_validate_only_gives_the_notices_alone(run, options, code):
    result = run(workshop(), validate_only=True, **options)
    assert [field.name for field, _ in result.ListFields()] == ["notices"]
    assert codes(result) == codes(run(workshop(), **options)) == [code]


def test_unknown_fields_are_named_in_a_notice(run):
    field_99 = b"\x98\x06\x01"
    snapshot = workshop(job("A"), job("B"))
    snapshot.jobs[1].operations[0].MergeFromString(field_99)
    (notice,) = run(snapshot, suffix=field_99).notices
    assert notice.code == "UNKNOWN_FIELDS"
    assert "number 99 in the request, number 99 in snapshot.jobs[1].operations[0]." in notice.message
