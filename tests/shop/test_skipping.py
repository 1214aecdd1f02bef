"""With skip_invalid_jobs, a job that is at fault costs only itself and those that wait for it."""

import time

import pytest

from tests.shop.workshop import (
    YEAR_MINUTES,
    at,
    codes,
    committed,
    down,
    job,
    routed,
    running,
    starts,
    through_both,
    workshop,
)
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve

ON_DAYS = {"calendar_id": "day"}
LONG_SETUP = job("bad", cut={"setup_minutes": 600})
FAULTY = [
    (job("bad", cut={"stage_id": "cutt"}), "UNKNOWN_STAGE"),
    (job("bad", -1), "OUT_OF_RANGE"),
    (job("bad", weight=-1), "OUT_OF_RANGE"),
    (job("bad", 600), "NEVER_FITS"),
    (LONG_SETUP, "NEVER_FITS"),
    (job("bad", release_time=at(70 * YEAR_MINUTES)), "HORIZON_EXCEEDED"),
    (job("bad", cut=committed(70 * YEAR_MINUTES)), "HORIZON_EXCEEDED"),
    (job("bad", cut=running(5, "swa")), "UNKNOWN_MACHINE"),
    (job("bad", cut={"tools": [{"resource_id": "mould"}]}), "UNKNOWN_RESOURCE"),
    (job("bad", after_job_ids=["bad"]), "CIRCULAR_WAIT"),
    (routed("bad", *[("cut", 1)] * 1001), "LIMIT_EXCEEDED"),
]


def skipped(result):
    return [(each.code, *each.job_ids) for each in result.skipped_jobs]


@pytest.mark.parametrize(("faulty", "code"), FAULTY, ids=range(len(FAULTY)))
def test_the_rest_is_planned(run, faulty, code):
    jobs = job("last", after_job_ids=["next"]), job("A"), faulty, job("next", after_job_ids=["A", "bad"])
    result = run(workshop(*jobs, saw=ON_DAYS), skip_invalid_jobs=True)
    assert skipped(result) == [
        ("AWAITED_JOB_SKIPPED", "last"),
        (code, "bad"),
        ("AWAITED_JOB_SKIPPED", "next"),
    ]
    assert result.skipped_jobs[1].message.startswith("snapshot.jobs[2]")
    assert (starts(result.plans[0]), codes(result)) == ([("A", "saw", 0)], ["JOBS_SKIPPED"])


def test_faults_of_every_kind_are_found_in_one_call(run):
    jobs = [
        faulty | {"id": f"bad-{index}"}
        for index, (faulty, code) in enumerate(FAULTY)
        if code != "CIRCULAR_WAIT"
    ]
    result = run(workshop(*jobs, job("A"), saw=ON_DAYS), skip_invalid_jobs=True)
    assert [job_id for _, job_id in skipped(result)] == [each["id"] for each in jobs]
    assert starts(result.plans[0]) == [("A", "saw", 0)]


def test_more_jobs_are_skipped_than_an_error_has_room_for(run):
    jobs = [job(f"bad-{index}", 600 if index % 2 else -1) for index in range(2400)]
    result = run(workshop(*jobs, job("A"), saw=ON_DAYS), validate_only=True, skip_invalid_jobs=True)
    assert len(result.skipped_jobs) == 2400
    assert all(f'job "{each.job_ids[0]}"' in each.message for each in result.skipped_jobs)


def test_jobs_with_one_id_are_both_skipped(run):
    result = run(workshop(job("twin"), job("A"), job("twin")), skip_invalid_jobs=True)
    assert (skipped(result), starts(result.plans[0])) == ([("DUPLICATE_ID", "twin")] * 2, [("A", "saw", 0)])


def test_a_skipped_job_that_is_running_names_its_machine(run):
    faulty = through_both("bad", cut=running(20), form={"duration_minutes": -1})
    (finding,) = run(workshop(faulty, job("A")), skip_invalid_jobs=True).skipped_jobs
    assert finding.machine_ids == ["saw"] and "take to be free" in finding.message


@pytest.mark.parametrize(
    ("saw", "reason"),
    [
        ({"calendar_id": "dya"}, "UNKNOWN_CALENDAR"),
        ({"downtime": [down(40, 3 * YEAR_MINUTES)]}, "HORIZON_EXCEEDED"),
    ],
)
def test_a_fault_of_the_plant_is_still_refused(run, saw, reason):
    with pytest.raises(RequestError) as caught:
        run(workshop(job("bad", -1), job("A"), job("B"), saw=saw), skip_invalid_jobs=True)
    assert [violation.reason for violation in caught.value.violations] == [reason]


def test_a_search_that_is_taken_up_again_skips_the_same_jobs(run):
    snapshot, cores = workshop(LONG_SETUP, job("A"), saw=ON_DAYS), Cores(1)
    saved = run(snapshot, skip_invalid_jobs=True)
    request = SolveRequest(snapshot=snapshot, options={"skip_invalid_jobs": True, "max_evaluations": 1})
    result = solve(request, cores=cores, limits=Limits(), arrived=time.monotonic(), saved=saved)
    cores.close()
    assert (result.skipped_jobs, result.plans) == (saved.skipped_jobs, saved.plans)
