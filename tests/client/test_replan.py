"""`wattplan replan`: one run a plant, local date and stored snapshot."""

import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest
from google.protobuf import json_format

from tests.client.commands import QUICK, run_of, start, wait_until
from tests.mqtt.mes import START
from wattplan import daily_options
from wattplan.nightly import start_replan
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot

FEW = SolveOptions(max_evaluations=2000)


@pytest.fixture
def put(runs, shop, plant):
    """Stores the shop, in a zone where it is about noon, so that no test runs over midnight."""
    zone = f"Etc/GMT{datetime.now(ZoneInfo('UTC')).hour - 12:+}"

    shop["start_time"] = START

    def store(**changes):
        snapshot = json_format.ParseDict(shop | {"plant_id": plant, "time_zone": zone} | changes, Snapshot())
        runs.put_snapshot(snapshot)
        return snapshot

    return store


def machines(run):
    return sorted(plan.operations[0].machine_id for plan in run.result.plans)


def test_a_second_call_reports_the_first_ones_run(command, runs, put, plant):
    put()
    first = run_of(command("replan", plant, "--json", *QUICK))
    put()
    second = command("replan", plant, "--json", "--seed", "5", "--max-snapshot-age", "0.0001")
    assert run_of(second) == first
    assert "already the replan of" in second.stderr
    assert [each.id for each in runs.list(plant)] == [f"replan-{plant}-1"]


def test_a_corrected_snapshot_is_planned_on_the_same_date(runs, put, plant, shop):
    put()
    runs.wait(start_replan(runs, plant, FEW).run.id)
    put(jobs=[shop["jobs"][0] | {"id": "corrected"}])
    second = runs.wait(start_replan(runs, plant, FEW).run.id)
    assert (second.id, second.nightly) == (f"replan-{plant}-2", True)
    assert second.result.plans[0].operations[0].job_id == "corrected"
    runs.delete_stored_snapshot(plant)
    assert start_replan(runs, plant, FEW).run.id == second.id


def test_one_bad_job_does_not_cost_the_night(command, run_server, put, shop, plant, save):
    document = json_format.MessageToDict(put())
    document["jobs"].append({"id": "bad", "operations": [{"stage_id": "cuts", "duration_minutes": 5}]})
    names = "wattplan_snapshots_refused_total", "wattplan_skipped_jobs_total"
    before = [run_server.metric(name) for name in names]
    refused = command("snapshot", "put", save(document))
    assert refused.returncode == 2 and "--skip-invalid-jobs" in refused.stderr
    stored = command("snapshot", "put", save(document), "--skip-invalid-jobs")
    assert stored.returncode == 0 and '"cuts"' in stored.stderr
    assert command("replan", plant, "--no-skip-invalid-jobs").returncode == 2

    done = command("replan", plant, "--json", *QUICK)
    result = run_of(done).result
    assert [each.job_ids for each in result.skipped_jobs] == [["bad"]]
    assert [each.job_id for each in result.plans[0].operations] == ["Tür"]
    assert "skipped: snapshot.jobs[1]" in done.stderr
    wait_until(lambda: [run_server.metric(name) - 1 for name in names] == before)


def test_it_plans_from_now_with_a_margin(command, put, plant, shop):
    now = datetime.now(UTC)
    due = (now + timedelta(minutes=daily_options().due_margin_minutes + 45)).isoformat()
    put(start_time=(now - timedelta(hours=6)).isoformat(), jobs=[shop["jobs"][0] | {"due_time": due}])
    run = run_of(command("replan", plant, "--json", *QUICK))
    assert machines(run) == ["fast"]
    assert run.result.plans[0].operations[0].start_time.ToDatetime(UTC) > now - timedelta(minutes=1)


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--max-changed-share", "1"), ["thrifty"]),
        (("--freeze", "0"), ["thrifty"]),
        (("--freeze", "0", "--max-changed-share", "1"), ["fast", "thrifty"]),
    ],
)
def test_it_keeps_to_the_last_plan(command, runs, put, plant, flags, expected):
    runs.wait(runs.create(put(), SolveOptions(max_evaluations=2000, energy_weight=1)).id)
    assert machines(run_of(command("replan", plant, "--json", *QUICK, *flags))) == expected


def test_a_given_plan_takes_the_place_of_the_last_one(command, runs, put, plant, row, save):
    runs.wait(runs.create(put(), SolveOptions(max_evaluations=2000, energy_weight=0)).id)
    done = command("replan", plant, "--json", *QUICK, "--previous-plan", save([row | {"start_time": START}]))
    assert machines(run_of(done)) == ["thrifty"]


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_the_date_turns_at_the_plants_midnight(runs, put, plant, zone):
    put(time_zone=zone)
    first = start_replan(runs, plant, FEW).run
    today = first.create_time.ToDatetime(ZoneInfo(zone)).date()
    midnight = datetime.combine(today + timedelta(days=1), time(), ZoneInfo(zone))
    same = start_replan(runs, plant, FEW, now=midnight - timedelta(seconds=1))
    assert (same.run.id, same.made_on) == (first.id, today)
    following = start_replan(runs, plant, FEW, now=midnight)
    assert (following.run.id, following.made_on) == (f"replan-{plant}-2", None)


def test_callers_at_one_moment_share_a_run_whatever_their_options(runs, put, plant):
    put()
    together = threading.Barrier(4)

    def call(seed):
        together.wait()
        return start_replan(runs, plant, SolveOptions(max_evaluations=2000, seed=seed)).run.id

    with ThreadPoolExecutor(4) as pool:
        assert (
            set(pool.map(call, range(4))) == {each.id for each in runs.list(plant)} == {f"replan-{plant}-1"}
        )


def test_a_failed_replan_exits_with_1_and_is_tried_again(command, runs, put, plant):
    # Each fits into the horizon of two years. That both do not is known only after the search.
    operation = {"stage_id": "cut", "duration_minutes": 400 * 1440}
    put(jobs=[{"id": name, "operations": [operation]} for name in "abc"])
    failed = command("replan", plant, "--json", *QUICK)
    assert (failed.returncode, json.loads(failed.stdout)["state"]) == (1, "RUN_STATE_FAILED")
    assert "error: " in failed.stderr
    put()
    assert run_of(command("replan", plant, "--json", *QUICK)).id == f"replan-{plant}-2"


def test_a_cancelled_replan_exits_with_1_and_is_tried_again(run_server, runs, busy_run, put, plant):
    put()
    with start("replan", plant, "--server", run_server.address) as waiting:
        runs.stop(wait_until(lambda: next(runs.list(plant), None)).id)
        assert ": cancelled." in waiting.communicate()[0]
    assert waiting.returncode == 1
    assert start_replan(runs, plant, FEW).run.id == f"replan-{plant}-2"


def test_a_missing_or_stale_snapshot_makes_no_run(command, runs, put, plant):
    missing = command("replan", plant)
    assert missing.returncode == 2
    assert plant in missing.stderr
    put()
    stale = command("replan", plant, "--max-snapshot-age", "0.001")
    assert (stale.returncode, stale.stdout) == (2, "")
    assert re.search(r"\d (s|seconds?|min|minutes?) (ago|old)", stale.stderr), stale.stderr
    assert not list(runs.list(plant))


def test_plants_never_share_a_replan(runs, put, plant):
    names = "Werk Süd", "Werk Sød", "x" * 100 + "1", "x" * 100 + "2", plant
    runs.create(put(plant_id="another"), FEW, run_id=f"replan-{plant}-1")
    for name in names:
        put(plant_id=name)
        assert start_replan(runs, name, FEW).run.plant_id == name
        assert start_replan(runs, name, FEW).made_on
