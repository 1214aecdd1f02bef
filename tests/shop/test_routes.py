"""Steps, links, modes, waits and pins: what is refused, and what gets a notice."""

import math

import pytest

from tests.shop.workshop import (
    DAY,
    YEAR_MINUTES,
    at,
    codes,
    committed,
    down,
    entry,
    job,
    pinned,
    routed,
    starts,
    through_both,
    workshop,
)
from wattplan.v1 import plan_pb2
from wattplan_service.api.status import Code, Refusal
from wattplan_service.shop.errors import RequestError

FIRST, SECOND = "snapshot.jobs[0].operations[0]", "snapshot.jobs[0].operations[1]"
NO_WAIT = {"max_wait_minutes": 0}
SPEEDS = {
    "machines": [
        {"machine_id": "saw", "mode": "fast"},
        {"machine_id": "saw", "mode": "eco", "duration_minutes": 50},
    ]
}
NIGHT = {"id": "night", "shifts": [{"start": "20:00", "end": "04:00"}]}


def in_mode(held, mode):
    return {state: fields | {"mode": mode} for state, fields in held.items()}


def days_and_nights(*jobs):
    snapshot = workshop(*jobs, saw={"calendar_id": "day"}, calendars=[DAY, NIGHT])
    snapshot.stages[1].machines[0].calendar_id = "night"
    return snapshot


REFUSALS = [
    (workshop(through_both(cut={"step": 10})), f"{SECOND}.step", "MISSING_STEP", '"A"|"form"|none'),
    (workshop(job(cut={"step": -1})), f"{FIRST}.step", "MISSING_STEP", "above zero"),
    (workshop(through_both(cut={"step": 5}, form={"step": 5})), f"{SECOND}.step", "DUPLICATE_STEP", "step 5"),
    (workshop(through_both(form={"stage_id": "cut"})), f"{SECOND}.stage_id", "DUPLICATE_OPERATION", "a step"),
    (
        workshop(routed("A", *[("cut", 1)] * 1001)),
        "snapshot.jobs[0].operations",
        "LIMIT_EXCEEDED",
        "1,001|1,000",
    ),
    (workshop(job(after_job_ids=["A"])), "snapshot.jobs[0].after_job_ids", "CIRCULAR_WAIT", '"A"|itself'),
    (
        workshop(job("A", after_job_ids=["C"]), job("B", after_job_ids=["A"]), job("C", after_job_ids=["B"])),
        "snapshot.jobs[0].after_job_ids",
        "CIRCULAR_WAIT",
        '"A"|"C", "B"',
    ),
    (
        workshop(job(after_job_ids=["gone"] * 50_001)),
        "snapshot.jobs",
        "LIMIT_EXCEEDED",
        "50,001 after_job_ids",
    ),
    (
        workshop(job(cut={"machines": [{"machine_id": "saw", "mode": f"{n} rpm"} for n in range(21)]})),
        f"{FIRST}.machines",
        "LIMIT_EXCEEDED",
        '21 modes|"saw"|20',
    ),
    (
        workshop(job(cut={"machines": [{"machine_id": "saw", "mode": "eco"}] * 2})),
        f"{FIRST}.machines[1].machine_id",
        "DUPLICATE_ID",
        "own mode",
    ),
    (
        workshop(job(cut=SPEEDS | in_mode(pinned(), "eko"))),
        f"{FIRST}.pinned.mode",
        "UNKNOWN_MODE",
        'mean "eco"',
    ),
    (workshop(job(cut={"setup_minutes": -1})), f"{FIRST}.setup_minutes", "OUT_OF_RANGE", '"A"|-1'),
    (
        workshop(through_both(form={"max_wait_minutes": math.nan})),
        f"{SECOND}.max_wait_minutes",
        "OUT_OF_RANGE",
        "nan",
    ),
    (
        workshop(job(cut=pinned(70 * YEAR_MINUTES))),
        f"{FIRST}.pinned.start_time",
        "HORIZON_EXCEEDED",
        "pinned to 2096",
    ),
    (
        workshop(job(minutes=600, cut=pinned(0)), saw={"calendar_id": "day"}),
        FIRST,
        "NEVER_FITS",
        "600 min|move the pin",
    ),
    (
        days_and_nights(through_both(form={"max_wait_minutes": 60})),
        FIRST,
        "WAIT_NEVER_KEPT",
        '"A"|max_wait_minutes (60 min before stage "form")|longer wait',
    ),
    # The wait is not at fault, and neither is the job that waits for this one.
    (
        days_and_nights(
            through_both(form=NO_WAIT | {"duration_minutes": 600}), job("B", after_job_ids=["A"])
        ),
        SECOND,
        "NEVER_FITS",
        '"press"|480 min',
    ),
    (
        workshop(
            routed("A", ("cut", 5, committed(30)), ("form", 5, committed(0, "press"))),
            routed("B", ("form", 5, committed(20, "press")), ("cut", 5, committed(10))),
        ),
        f"{SECOND}.committed.start_time",
        "CIRCULAR_COMMITMENT",
        '"A"|"B"|rise along each route',
    ),
]


@pytest.mark.parametrize(("snapshot", "field", "reason", "words"), REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_names_the_job_the_rule_and_a_fix(run, snapshot, field, reason, words):
    with pytest.raises(RequestError) as caught:
        run(snapshot, validate_only=True)
    assert [violation[:2] for violation in caught.value.violations] == [(field, reason)]
    assert all(word in str(caught.value) for word in words.split("|")), str(caught.value)
    code = Code.RESOURCE_EXHAUSTED if reason.endswith("EXCEEDED") else Code.INVALID_ARGUMENT
    assert Refusal.of_request(caught.value).code == code


def one_chance():
    """The saw is open for one hour, and a job reaches the press in time only if it is sawn first."""
    snapshot = workshop(
        through_both("A", form=NO_WAIT), through_both("B", form=NO_WAIT), saw={"calendar_id": "once"}
    )
    snapshot.calendars.add(id="once", extra_periods=[down(0, 60)])
    snapshot.stages[1].machines[0].downtime.add(**down(50, 600))
    return snapshot


@pytest.mark.parametrize("algorithm", plan_pb2.Algorithm.values()[1:])
def test_jobs_that_fit_alone_but_not_together_fail_the_precondition(run, algorithm):
    reports = []
    with pytest.raises(RequestError) as caught:
        run(one_chance(), algorithm=algorithm, on_progress=reports.append)
    assert reports and not any(report.front for report in reports)
    refusal = Refusal.of_request(caught.value)
    assert (refusal.code, refusal.reason) == (Code.FAILED_PRECONDITION, "NO_PLAN_FOUND")
    assert all(word in refusal.message for word in ('job "', "max_wait_minutes", "Allow a longer wait"))


def test_a_job_without_a_place_can_be_skipped(run):
    result = run(one_chance(), skip_invalid_jobs=True)
    assert [each.code for each in result.skipped_jobs] == ["NO_PLAN_FOUND"]
    assert {row.job_id for row in result.plans[0].operations} == {"A", "B"} - set(
        result.skipped_jobs[0].job_ids
    )


def test_a_job_whose_setup_outlasts_its_wait_is_named_and_not_those_that_it_holds_up(run):
    bad = routed("bad", ("cut", 10), ("cut", 10, NO_WAIT | {"family": "fine", "setup_minutes": 5}))
    snapshot = workshop(job("A"), job("B"), bad, job("C"), job("D"))
    with pytest.raises(RequestError, match=r'job "bad" .* empty floor.* shorten a setup') as caught:
        run(snapshot)
    refusal = Refusal.of_request(caught.value)
    assert (refusal.code, refusal.reason) == (Code.INVALID_ARGUMENT, "WAIT_NEVER_KEPT")
    assert [each.job_ids for each in run(snapshot, skip_invalid_jobs=True).skipped_jobs] == [["bad"]]


def test_a_far_commitment_points_to_pinned_which_leaves_the_machine_free(run):
    result = run(workshop(job(cut=committed(7 * 1440)), job("B")))
    assert starts(result.plans[0]) == [("A", "saw", 10080), ("B", "saw", 10110)]
    assert [(each.code, each.job_ids, each.machine_ids) for each in result.notices] == [
        ("COMMITMENT_BLOCKS_MACHINE", ["A"], ["saw"])
    ]
    assert "pinned" in result.notices[0].message
    result = run(workshop(job(cut=pinned(7 * 1440)), job("B")))
    assert (result.plans[0].makespan_minutes, codes(result)) == (10110, [])


@pytest.mark.parametrize(
    "jobs",
    [
        [job(cut=committed(7 * 1440))],
        [job(cut=committed(60)), job("B")],
        [job(cut=committed(300)), job("B", release_time=at(290))],
    ],
)
def test_a_commitment_that_costs_no_work_much_time_gets_no_notice(run, jobs):
    assert not run(workshop(*jobs)).notices


def test_a_reopened_step_counts_as_done_with_a_notice(run):
    result = run(workshop(routed("A", ("cut", 30), ("form", 10, {"done": {}}), ("cut", 7))))
    assert [row.step for row in result.plans[0].operations] == [30]
    assert [(each.code, each.job_ids) for each in result.notices] == [("OPEN_STEP_COUNTED_AS_DONE", ["A"])]


def test_the_energy_bound_allows_for_a_setup_that_draws_less_than_idling(run):
    saw = {"always_on": True, "idle_power_kw": 6}
    result = run(workshop(job(cut={"setup_minutes": 10}), job("B", release_time=at(60)), saw=saw))
    assert result.quality.energy_bound_kwh <= result.plans[0].energy_kwh.total == pytest.approx(8)


def test_a_pin_comes_before_a_due_time(run):
    result = run(workshop(job(cut=pinned(20)), job("B", due_time=at(30))))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 20), ("B", "saw", 50)], [])


def test_a_setup_that_needs_the_job_goes_before_the_pin(run):
    result = run(workshop(job(cut=pinned(60) | {"setup_minutes": 10}), stage={"setup_needs_job": True}))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 60)], [])


def test_a_pin_that_its_job_cannot_reach_starts_as_soon_as_it_can(run):
    result = run(workshop(through_both(form=pinned(10, "press"))))
    assert (starts(result.plans[0]), codes(result)) == (
        [("A", "saw", 0), ("A", "press", 35)],
        ["PIN_DELAYED"],
    )


def test_work_is_held_back_so_that_it_does_not_wait_for_a_pin(run):
    result = run(workshop(through_both(form=pinned(300, "press") | NO_WAIT)))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 265), ("A", "press", 300)], [])


@pytest.mark.parametrize(("minutes", "notices"), [(3, []), (60, ["MAX_WAIT_EXCEEDED"])])
def test_a_wait_after_done_work_comes_before_a_due_time(run, minutes, notices):
    waiting = routed(
        "A", ("form", 5, {"done": {"end_time": at(-minutes)}}), ("cut", 30, {"max_wait_minutes": 5})
    )
    result = run(workshop(job("B", due_time=at(30)), waiting))
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 0), ("B", "saw", 30)], notices)


def test_a_wait_before_a_pin_that_no_plan_can_keep_costs_only_a_notice(run):
    pressing = pinned(300, "press") | NO_WAIT
    snapshot = workshop(through_both(form=pressing | {"setup_minutes": 10}))
    snapshot.stages[1].setup_needs_job = True
    result = run(snapshot)
    assert (starts(result.plans[0])[1], codes(result)) == (("A", "press", 300), ["MAX_WAIT_EXCEEDED"])


def test_frozen_work_gives_way_to_a_new_pin(run):
    result = run(workshop(job(), job("B", cut=pinned(10))), previous_plan=[entry("A", 0)], freeze_minutes=60)
    assert (starts(result.plans[0]), codes(result)) == ([("B", "saw", 10), ("A", "saw", 40)], ["NOT_FROZEN"])


def test_frozen_work_gives_way_where_a_new_setup_would_leave_its_job_waiting(run):
    previous = [entry("A", 0), entry("A", 35, "press", "form")]
    result = run(workshop(through_both(form=NO_WAIT)), previous_plan=previous, freeze_minutes=10)
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 0), ("A", "press", 35)], [])
    result = run(
        workshop(through_both(form=NO_WAIT | {"setup_minutes": 60})),
        previous_plan=previous,
        freeze_minutes=10,
    )
    assert (starts(result.plans[0]), codes(result)) == (
        [("A", "saw", 25), ("A", "press", 60)],
        ["NOT_FROZEN"],
    )


def test_frozen_work_keeps_its_step_and_mode(run):
    previous = [entry("A", 5) | {"step": 10, "mode": "eco"}]
    result = run(
        workshop(routed("A", ("cut", 30, SPEEDS), ("cut", 10))), previous_plan=previous, freeze_minutes=60
    )
    assert [(row.step, row.mode) for row in result.plans[0].operations] == [(10, "eco"), (20, "")]
    assert starts(result.plans[0]) == [("A", "saw", 5), ("A", "saw", 55)]


@pytest.mark.parametrize(
    ("snapshot", "options", "code"),
    [
        (workshop(job(after_job_ids=["shipped"])), {}, "AWAITED_JOB_ABSENT"),
        (workshop(job(cut=NO_WAIT)), {}, "MAX_WAIT_UNUSED"),
        (workshop(), {"max_changed_share": 0.1}, "NOTHING_TO_KEEP"),
    ],
)
def test_what_has_no_effect_gets_a_notice(run, snapshot, options, code):
    assert codes(run(snapshot, validate_only=True, **options)) == [code]


def test_a_due_time_may_call_for_more_change_than_allowed(run):
    previous = [entry("A", 0), entry("B", 30)]
    result = run(workshop(job("A"), job("B", due_time=at(30))), previous_plan=previous, max_changed_share=0)
    assert starts(result.plans[0]) == [("B", "saw", 0), ("A", "saw", 30)]
    assert (result.plans[0].changed_operation_count, codes(result)) == (1, ["MAX_CHANGED_SHARE_EXCEEDED"])
