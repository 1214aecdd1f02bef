"""The calls on runs, on both databases."""

import math
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.runs.calls import START_SECONDS, RunServer, codes, endless, plant, refusal, short
from wattplan.v1 import plan_pb2
from wattplan.v1 import runs_pb2 as pb
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def runs(request, tmp_path_factory):
    if request.param == "sqlite":
        url = f"sqlite:///{tmp_path_factory.mktemp('runs')}/runs.db"
    else:
        url = request.getfixturevalue("postgres").new_database()
    with RunServer(url, "--concurrent-runs", "1") as started:
        yield started
    assert {line["event"] for line in started.log if line.get("level") != "info"} <= {"run failed"}


def test_a_run_gives_the_plans_of_a_solve(runs):
    created = runs.create(snapshot=plant("same"))
    assert (created.state, created.plant_id) == (pb.RUN_STATE_QUEUED, "same")
    run = runs.ended(created.id)
    assert run.state == pb.RUN_STATE_SUCCEEDED
    assert run.end_time.ToMicroseconds() > run.create_time.ToMicroseconds()
    with runs.client() as client:
        assert run.result.plans == client.solve(plant("same"), short()).plans
    answer = runs.stub.GetRun(pb.GetRunRequest(run_id=run.id, include_snapshot=True))
    assert (answer.run, answer.snapshot) == (run, plant("same"))
    assert not runs.stub.GetRun(pb.GetRunRequest(run_id=run.id)).HasField("snapshot")


def test_a_snapshot_without_a_start_is_planned_from_the_runs_creation(runs):
    snapshot = plant()
    snapshot.ClearField("start_time")
    run = runs.create(run_id="now", snapshot=snapshot)
    planned = runs.stub.GetRun(pb.GetRunRequest(run_id="now", include_snapshot=True)).snapshot
    assert abs(planned.start_time.seconds - run.create_time.seconds) < 30
    assert runs.create(run_id="now", snapshot=snapshot).create_time == run.create_time


def test_one_id_makes_one_run_even_when_sent_at_once(runs):
    run_id = 'it\'s 100% "one"; \n/ü'
    with ThreadPoolExecutor(6) as threads:
        made = list(threads.map(lambda _: runs.create(run_id=run_id, snapshot=plant("once")), range(6)))
    assert len({run.create_time.ToMicroseconds() for run in made}) == 1
    assert [run.id for run in runs.list(plant_id="once").runs] == [run_id]
    assert refusal(runs.create, run_id=run_id)[:2] == ("ALREADY_EXISTS", "RUN_ID_TAKEN")

    runs.ended(run_id)
    runs.delete(run_id)
    assert runs.ended(runs.create(run_id=run_id).id).state == pb.RUN_STATE_SUCCEEDED


def test_stopping_cancels_a_queued_run_and_keeps_a_running_ones_plans(runs):
    running = runs.searched(runs.create(endless()).id)
    queued = runs.create(endless())
    assert running.state == pb.RUN_STATE_RUNNING
    assert running.progress.front
    assert runs.metric("wattplan_runs_queued") == runs.metric("wattplan_runs_running") == 1
    assert runs.metric("wattplan_runs_oldest_wait_seconds") > 0
    for run in running, queued:
        assert refusal(runs.delete, run.id)[:2] == ("FAILED_PRECONDITION", "RUN_NOT_ENDED")
    with runs.client() as client:
        assert client.solve(plant(), short()).stats.stop_reason == plan_pb2.STOP_REASON_EVALUATION_LIMIT

    assert runs.stop(queued.id).state == pb.RUN_STATE_CANCELLED
    runs.stop(running.id)
    stopped = runs.ended(running.id)
    assert stopped.state == pb.RUN_STATE_SUCCEEDED
    assert stopped.result.stats.stop_reason == plan_pb2.STOP_REASON_STOPPED
    assert stopped.result.plans
    assert runs.stop(running.id) == stopped
    runs.ended(runs.create().id)
    assert runs.get(queued.id).state == pb.RUN_STATE_CANCELLED
    assert runs.metric("wattplan_runs_total", outcome="cancelled") == 1
    assert runs.metric("wattplan_run_wait_seconds_count") >= 2
    assert runs.metric("wattplan_front_size_count") > runs.metric("wattplan_solve_duration_seconds_count")


def test_pages_are_newest_first_and_undisturbed_by_new_runs(runs):
    ids = [runs.create(snapshot=plant("paged")).id for _ in range(4)]
    runs.ended(ids[-1])
    first = runs.list(plant_id="paged", page_size=2)
    newest = runs.create(snapshot=plant("paged"))
    second = runs.list(plant_id="paged", page_size=2, page_token=first.next_page_token)
    assert [run.id for run in [*first.runs, *second.runs]] == ids[::-1]
    assert not second.next_page_token
    assert not first.runs[0].HasField("result")
    assert runs.list(page_size=5000).runs[0].id == newest.id


def test_an_unknown_run_is_not_found(runs):
    for call in runs.get, runs.ended, runs.stop, runs.delete:
        assert refusal(call, "nobody")[:2] == ("NOT_FOUND", "RUN_NOT_FOUND")
        assert refusal(call, "")[:2] == ("INVALID_ARGUMENT", "MISSING_ID")
        assert refusal(call, "a\0b")[:2] == ("INVALID_ARGUMENT", "INVALID_ID")


def test_a_run_plans_the_latest_snapshot_unless_it_is_stale(runs):
    assert refusal(runs.create, plant_id="stored")[:2] == ("FAILED_PRECONDITION", "NO_SNAPSHOT")
    latest = plant("stored", START_SECONDS + 60)
    for snapshot in plant("stored"), latest, latest:
        assert not runs.put(snapshot)
    assert refusal(runs.put, plant("stored"))[:2] == ("FAILED_PRECONDITION", "SNAPSHOT_OUT_OF_ORDER")
    run = runs.create(run_id="night", plant_id="stored")
    runs.put(plant("stored", START_SECONDS + 120))
    assert runs.create(run_id="night", plant_id="stored").create_time == run.create_time
    assert runs.stub.GetRun(pb.GetRunRequest(run_id="night", include_snapshot=True)).snapshot == latest

    code, reason, message = refusal(runs.create, plant_id="stored", max_snapshot_age_minutes=0)
    assert (code, reason) == ("FAILED_PRECONDITION", "SNAPSHOT_STALE")
    assert "minutes old" in message


def test_a_run_from_the_last_plan_keeps_what_is_frozen(runs):
    first = runs.ended(runs.create(snapshot=plant("frozen"), from_last_plan=True).id)
    assert "NO_LAST_PLAN" in codes(first.result.notices)
    options = SolveOptions(max_evaluations=300, seed=7, freeze_minutes=1e6)
    second = runs.ended(runs.create(options, snapshot=plant("frozen"), from_last_plan=True).id)

    def places(run):
        return [(each.job_id, each.machine_id, each.start_time) for each in run.result.plans[0].operations]

    assert places(second) == places(first)
    assert "NO_LAST_PLAN" not in codes(second.result.notices)


def test_unknown_fields_get_a_notice(runs):
    request = pb.CreateRunRequest(snapshot=plant(), options=short())
    request.MergeFromString(b"\xf8\x07\x01")
    assert "UNKNOWN_FIELDS" in codes(runs.ended(runs.stub.CreateRun(request).run.id).result.notices)


def test_a_bad_request_is_refused_and_not_stored(runs):
    broken = plant("bad")
    broken.jobs[0].operations[0].stage_id = "nowhere"
    previous = SolveOptions(previous_plan=[plan_pb2.PlannedOperation(job_id="J")])
    before = runs.list(page_size=1).runs
    for call, fields, place in [
        (runs.create, {"snapshot": broken}, "snapshot.jobs[0]"),
        (runs.create, {"snapshot": None}, "snapshot: there is nothing to plan"),
        (runs.create, {"snapshot": plant("a\0")}, "snapshot.plant_id"),
        (runs.create, {"run_id": "x" * 513}, "run_id"),
        (runs.create, {"plant_id": "bad", "max_snapshot_age_minutes": math.nan}, "max_snapshot_age_minutes"),
        (runs.create, {"from_last_plan": True}, "snapshot.plant_id"),
        (runs.create, {"from_last_plan": True, "plant_id": "bad", "options": previous}, "from_last_plan"),
        (runs.put, {"snapshot": broken}, "snapshot.jobs[0]"),
        (runs.put, {"snapshot": plant()}, "snapshot.plant_id"),
        (runs.put, {"snapshot": Snapshot(plant_id="bad")}, "snapshot.start_time"),
        (runs.list, {"page_size": -1}, "page_size"),
        (runs.list, {"page_token": "9" * 30}, "page_token"),
    ]:
        code, _, message = refusal(call, **fields)
        assert (code, message[: len(place)]) == ("INVALID_ARGUMENT", place)
    assert refusal(runs.create, SolveOptions(time_limit_seconds=43_201))[0] == "RESOURCE_EXHAUSTED"
    assert [run.id for run in runs.list(page_size=1).runs] == [run.id for run in before]
    assert refusal(runs.create, plant_id="bad")[1] == "NO_SNAPSHOT"


def test_a_run_that_finds_no_plan_fails_with_the_reason(runs):
    snapshot = Snapshot()
    snapshot.stages.add(id="oven").machines.add(id="O1", setup_matrix_id="slow")
    for name in "ABC":
        job = snapshot.jobs.add(id=name, family=name)
        job.operations.add(stage_id="oven", duration_minutes=1)
    snapshot.setup_matrices.add(id="slow", default_minutes=500 * 1440)
    run = runs.ended(runs.create(snapshot=snapshot).id)
    assert (run.state, codes(run.errors)) == (pb.RUN_STATE_FAILED, ["HORIZON_EXCEEDED"])
    assert not run.HasField("result")


def last_plan_places(runs, plant_id):
    """Of a run that may change nothing."""
    options = SolveOptions(max_evaluations=1, freeze_minutes=1e6)
    run = runs.ended(runs.create(options, snapshot=plant(plant_id), from_last_plan=True).id)
    runs.delete(run.id)
    return places_of(run.result.plans[0])


def places_of(plan):
    return [(each.job_id, each.machine_id, each.start_time.seconds) for each in plan.operations]


def test_the_last_plan_is_the_latest_choice_or_a_later_run(runs):
    def succeed(seed):
        return runs.ended(runs.create(SolveOptions(max_evaluations=3000, seed=seed), snapshot=plant("c")).id)

    first, second = succeed(1), succeed(2)
    assert runs.choose(first.id, rank=2) == first.result.plans[1]
    assert last_plan_places(runs, "c") == places_of(first.result.plans[1])
    assert runs.get(first.id).result == first.result
    (listed,) = (run for run in runs.list(plant_id="c").runs if run.HasField("choose_time"))
    assert (listed.id, listed.HasField("chosen_plan")) == (first.id, False)

    edited = second.result.plans[0]
    for each in edited.operations:
        for name in "start_time", "end_time", "setup_start_time", "setup_end_time":
            if each.HasField(name):
                getattr(each, name).seconds += 600
    chosen = runs.choose(second.id, operations=edited.operations)
    assert (chosen.rank, chosen.makespan_minutes) == (0, edited.makespan_minutes + 10)
    assert runs.get(second.id).chosen_plan == chosen
    assert last_plan_places(runs, "c") == places_of(edited)

    third = succeed(3)
    assert last_plan_places(runs, "c") == places_of(third.result.plans[0])


def test_a_bad_choice_is_refused_and_not_kept(runs):
    run = runs.ended(runs.create(snapshot=plant("bad choice")).id)
    operations = run.result.plans[0].operations
    for fields, reason in [
        ({}, "MISSING_PLAN"),
        ({"rank": 4}, "OUT_OF_RANGE"),
        ({"rank": -1}, "OUT_OF_RANGE"),
        ({"rank": 1, "operations": operations}, "CONFLICTING_FIELDS"),
        ({"rank": 1, "retime": True}, "CONFLICTING_FIELDS"),
        ({"operations": operations[1:]}, "OPERATION_MISSING"),
    ]:
        assert refusal(runs.choose, run.id, **fields)[:2] == ("INVALID_ARGUMENT", reason)
    assert runs.get(run.id) == run
    assert refusal(runs.choose, "nobody", rank=1)[:2] == ("NOT_FOUND", "RUN_NOT_FOUND")
    open_id = runs.create(endless()).id
    assert refusal(runs.choose, open_id, rank=1)[:2] == ("FAILED_PRECONDITION", "RUN_NOT_SUCCEEDED")
    runs.stop(open_id)


def test_a_start_far_ahead_must_be_allowed_and_can_be_deleted(runs):
    mistyped = plant("typo", START_SECONDS + 360 * 86_400)
    assert refusal(runs.put, mistyped)[:2] == ("INVALID_ARGUMENT", "START_TOO_FAR_AHEAD")
    runs.put(mistyped, allow_future_start=True)
    stored = runs.stub.GetSnapshot(pb.GetSnapshotRequest(plant_id="typo"))
    assert stored.snapshot == mistyped
    assert abs(stored.put_time.seconds - time.time()) < 60
    assert refusal(runs.put, plant("typo"))[1] == "SNAPSHOT_OUT_OF_ORDER"

    runs.stub.DeleteSnapshot(pb.DeleteSnapshotRequest(plant_id="typo"))
    for call, kind in (
        (runs.stub.GetSnapshot, pb.GetSnapshotRequest),
        (runs.stub.DeleteSnapshot, pb.DeleteSnapshotRequest),
    ):
        assert refusal(call, kind(plant_id="typo"))[:2] == ("NOT_FOUND", "NO_SNAPSHOT")
        assert refusal(call, kind())[:2] == ("INVALID_ARGUMENT", "MISSING_ID")
    runs.put(plant("typo"))
    etag = runs.stub.GetSnapshot(pb.GetSnapshotRequest(plant_id="typo")).etag
    assert runs.create(plant_id="typo").snapshot_etag == etag != stored.etag


def test_a_snapshot_is_as_old_as_its_start(runs):
    runs.put(plant("old", int(time.time()) - 3 * 3600))
    assert refusal(runs.create, plant_id="old", max_snapshot_age_minutes=120)[1] == "SNAPSHOT_STALE"
    assert runs.create(plant_id="old", max_snapshot_age_minutes=240).id


def test_only_a_nightly_run_counts_as_one(runs):
    night, day = (runs.ended(runs.create(snapshot=plant("n"), nightly=each).id) for each in (True, False))
    for name, run in ("last_nightly_success", night), ("last_success", day):
        seconds = runs.metric(f"wattplan_{name}_timestamp_seconds", plant="n")
        assert seconds == run.end_time.ToMicroseconds() / 1e6


def test_a_start_from_now_takes_the_hours_since_the_snapshot_as_worked(runs):
    start = int(time.time()) - 150 * 60
    snapshot = Snapshot(plant_id="late", start_time={"seconds": start})
    snapshot.stages.add(id="cut").machines.add(id="saw", process_power_kw=6)
    for name in "abcd":
        snapshot.jobs.add(id=name).operations.add(stage_id="cut", duration_minutes=60)
    day = runs.ended(runs.create(snapshot=snapshot).id)
    *_, third, fourth = (each.job_id for each in day.result.plans[0].operations)
    snapshot.jobs.add(id="new").operations.add(stage_id="cut", duration_minutes=10)
    runs.put(snapshot)

    # The second night starts from a plan that itself begins after the snapshot.
    for _ in range(2):
        night = runs.ended(runs.create(plant_id="late", from_last_plan=True, start_now=True).id)
        assert "START_MOVED" in codes(night.result.notices)
        assert runs.planned(night.id).start_time.seconds - start in (150 * 60, 151 * 60)
        running, *free = night.result.plans[0].operations
        assert (running.job_id, running.end_time.seconds) == (third, start + 180 * 60)
        assert {each.job_id for each in free} == {fourth, "new"}

    afresh = runs.ended(runs.create(plant_id="late", start_now=True).id).result.plans[0].operations
    assert len(afresh) == 5
    assert afresh[0].start_time.seconds >= start + 150 * 60
