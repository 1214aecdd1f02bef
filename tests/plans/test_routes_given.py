"""A plant's own plan against steps, links, modes, waits and pins, as it is given and retimed."""

import pytest

from tests.floor.test_evaluate_agrees import evaluated
from tests.plans.test_given import row
from tests.shop.workshop import (
    codes,
    committed,
    job,
    pinned,
    routed,
    running,
    starts,
    through_both,
    workshop,
)

SPEEDS = {"machines": [{"machine_id": "saw", "mode": "fast"}, {"machine_id": "saw", "mode": "eco"}]}
ASSEMBLY = job("A"), routed("B", ("form", 10, {"step": 0, "setup_minutes": 5}), after_job_ids=["A"])
THERE_AND_BACK = routed("A", ("cut", 30), ("form", 10), ("cut", 10))


def pressed(start, name="A"):
    return row(start, name, "press", "form")


def with_steps(*rows):
    return [each | {"step": 10 * place} for place, each in enumerate(rows, 1)]


BREACHES = [
    (workshop(THERE_AND_BACK), with_steps(row(0), pressed(35), row(44)), "JOB_NOT_THERE", "step 30|06:45"),
    (
        workshop(THERE_AND_BACK),
        [*with_steps(row(0), pressed(35), row(45)), row(60)],
        "OPERATION_NOT_NEEDED",
        "10, 30",
    ),
    (workshop(*ASSEMBLY), [row(0), pressed(29, "B")], "AWAITED_JOB_NOT_ENDED", '"B"|06:29|06:30'),
    (
        workshop(through_both(form={"max_wait_minutes": 10})),
        [row(0), pressed(46)],
        "WAIT_TOO_LONG",
        "06:46|06:45",
    ),
    (workshop(job(cut=SPEEDS)), [row(0)], "MACHINE_NOT_ELIGIBLE", 'mode|"fast", "eco"'),
    (
        workshop(job(cut=SPEEDS | committed(0))),
        [row(0) | {"mode": "eco"}],
        "COMMITMENT_BROKEN",
        'mode "fast"',
    ),
    (workshop(job(cut=pinned(10))), [row(9)], "PIN_BROKEN", "06:09|06:10"),
    (workshop(job(cut=pinned(10)), spare={}), [row(10, machine="spare")], "PIN_BROKEN", 'to machine "saw"'),
    (workshop(job(cut={"setup_minutes": 10})), [row(9)], "BEFORE_START", "setup of 10 min"),
]


@pytest.mark.parametrize(("snapshot", "rows", "code", "words"), BREACHES, ids=range(len(BREACHES)))
def test_a_breach_is_named(snapshot, rows, code, words):
    (violation,) = evaluated(snapshot, rows).violations
    assert violation.code == code
    assert all(word in violation.message for word in words.split("|")), violation.message


def test_a_setup_that_needs_an_assembly_waits_for_its_parts():
    snapshot = workshop(*ASSEMBLY)
    assert not evaluated(snapshot, [row(0), pressed(30, "B")]).violations
    snapshot.stages[1].setup_needs_job = True
    assert [each.code for each in evaluated(snapshot, [row(0), pressed(34, "B")]).violations] == [
        "SETUP_BEFORE_JOB"
    ]


@pytest.mark.parametrize(
    ("work", "rows", "code"),
    [
        (job(cut=pinned(10)), [row(11)], "PIN_DELAYED"),
        (
            through_both(cut=running(5), form={"max_wait_minutes": 0}),
            [row(0), pressed(11)],
            "MAX_WAIT_EXCEEDED",
        ),
    ],
)
def test_a_late_pin_or_a_long_wait_after_fixed_work_is_a_notice(work, rows, code):
    response = evaluated(workshop(work), rows)
    assert (response.violations, codes(response)) == ([], [code])


def test_retiming_pushes_later_work_along_and_ignores_old_ends():
    rows = [row(20, "B", end=10), row(25, end=55), pressed(40), row(200, "C")]
    response = evaluated(workshop(through_both(), job("B"), job("C")), rows, retime=True)
    assert starts(response.plan) == [
        ("B", "saw", 20),
        ("A", "saw", 50),
        ("C", "saw", 200),
        ("A", "press", 85),
    ]
    assert not response.violations and not response.notices


def test_retiming_holds_work_back_to_keep_a_wait():
    response = evaluated(
        workshop(through_both(form={"max_wait_minutes": 10})), [row(0), pressed(100)], retime=True
    )
    assert (starts(response.plan), response.violations) == ([("A", "saw", 55), ("A", "press", 100)], [])


def test_retiming_says_that_committed_work_stays_first():
    response = evaluated(workshop(job(cut=committed(10)), job("B")), [row(0, "B"), row(30)], retime=True)
    assert starts(response.plan) == [("A", "saw", 10), ("B", "saw", 40)]
    assert (response.violations, codes(response)) == ([], ["ORDER_CHANGED"])


@pytest.mark.parametrize(
    ("rows", "code"),
    [
        (with_steps(row(60), pressed(35), row(0)), "ORDER_AGAINST_ROUTE"),
        (with_steps(row(0), pressed(35)), "OPERATION_MISSING"),
        (with_steps(row(0), pressed(35), row(45) | {"mode": "eco"}), "MACHINE_NOT_ELIGIBLE"),
    ],
)
def test_a_plan_that_no_times_can_mend_comes_back_as_given(rows, code):
    response = evaluated(workshop(THERE_AND_BACK), rows, retime=True)
    assert (response.violations[0].code, codes(response)) == (code, ["NOT_RETIMED"])
    assert response.plan == evaluated(workshop(THERE_AND_BACK), rows).plan
