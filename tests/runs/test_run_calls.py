"""The seven calls, on both databases."""

import math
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
