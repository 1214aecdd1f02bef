"""QuoteJobs, and `wattplan quote`."""

import json

import pytest
from google.protobuf import json_format

from benchmarks.plants import plant
from tests.client.commands import QUICK, lines_of, run
from wattplan import Client, InputError
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


def shop(*due_hours):
    """One saw, open from 06:00 to 14:00. Each job takes an hour, and "rush" has no due time."""
    work = {"operations": [{"stage_id": "cut", "duration_minutes": 60}]}
    jobs = [{"id": f"J{n}", "due_time": f"2027-01-04T{hour:02}:00:00Z"} for n, hour in enumerate(due_hours)]
    return {
        "start_time": "2027-01-04T06:00:00Z",
        "calendars": [{"id": "day", "shifts": [{"start": "06:00", "end": "14:00"}]}],
        "stages": [{"id": "cut", "machines": [{"id": "saw", "process_power_kw": 6, "calendar_id": "day"}]}],
        "jobs": [job | work for job in (*jobs, {"id": "rush"})],
    }


def quotes_of(client, document, job_ids=("rush",), **options):
    snapshot = json_format.ParseDict(document, Snapshot())
    return client.quote(
        snapshot, job_ids, SolveOptions(max_evaluations=2000, time_limit_seconds=60, **options)
    ).quotes


def ends(quotes):
    return [(each.end_time.ToDatetime().hour, each.weighted_delay_minutes) for each in quotes]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("due_hours", "expected"),
    [
        ((12, 13), [(7, 0)]),
        ((7, 8, 14, 14), [(9, 0), (8, 60), (7, 120)]),
        # J0 is an hour late in any plan, which is not the order's doing.
        ((6, 14), [(8, 0), (7, 60)]),
    ],
)
def test_quotes_run_from_the_earliest_harmless_end_to_the_soonest(client, due_hours, expected, seed):
    quotes = quotes_of(client, shop(*due_hours), seed=seed)
    assert ends(quotes) == expected
    assert [each.added_energy_kwh for each in quotes] == pytest.approx([6] * len(quotes))
    assert not quotes[0].HasField("added_cost")


def test_the_promise_adds_the_margin_in_working_time(client):
    (only,) = quotes_of(client, shop(), due_margin_minutes=480)
    assert only.end_time.ToJsonString() == "2027-01-04T07:00:00Z"
    assert only.due_time.ToJsonString() == "2027-01-05T07:00:00Z"


def test_an_order_ends_with_its_last_job_and_weights_count(client):
    document = shop(7, 7, 14)
    document["jobs"][0]["weight"], document["jobs"][1]["weight"] = 3, 0
    quotes = quotes_of(client, document, ["rush", "J2"])
    assert (ends(quotes)[0], ends(quotes)[-1]) == ((9, 0), (8, 360))
    assert [(each.job_id, each.delay_minutes) for each in quotes[-1].delayed_jobs] == [("J0", 120)]


def test_each_quote_is_a_plan_that_does_what_it_says(client):
    snapshot = plant("metal", 30, 1, load=3)
    answer = client.quote(snapshot, "WO0", SolveOptions(max_evaluations=20_000, time_limit_seconds=60))
    late_before = {each.job_id: each.tardiness_minutes for each in answer.current_plan.late_jobs}
    assert not answer.quotes[0].delayed_jobs
    for each in answer.quotes:
        checked = client.evaluate(snapshot, each.operations)
        assert not checked.violations
        assert each.end_time.seconds == max(o.end_time.seconds for o in each.operations if o.job_id == "WO0")
        assert each.added_cost == pytest.approx(checked.plan.cost.total - answer.current_plan.cost.total)
        delays = {
            j.job_id: j.tardiness_minutes - late_before.get(j.job_id, 0) for j in checked.plan.late_jobs
        }
        assert {job.job_id: job.delay_minutes for job in each.delayed_jobs} == {
            job_id: minutes for job_id, minutes in delays.items() if minutes > 0 and job_id != "WO0"
        }


@pytest.mark.parametrize(
    ("job_ids", "options", "field", "reason"),
    [
        ([], {}, "job_ids", "MISSING_ID"),
        (["rush", "Rush"], {}, "job_ids[1]", "UNKNOWN_JOB"),
        (["empty"], {}, "job_ids[0]", "JOB_WITHOUT_WORK"),
        (["rush"], {"max_plans": 2}, "options.max_plans", "CONFLICTING_FIELDS"),
        (["rush"], {"time_goal": "TIME_GOAL_TARDINESS"}, "options.time_goal", "CONFLICTING_FIELDS"),
    ],
)
def test_a_bad_request_names_its_field(client, job_ids, options, field, reason):
    document = shop(7)
    document["jobs"].append({"id": "empty"})
    with pytest.raises(InputError) as refused:
        quotes_of(client, document, job_ids, **options)
    assert [each[:2] for each in refused.value.violations] == [(field, reason)]


def test_other_jobs_may_be_skipped_but_not_the_order(client):
    document = shop(7)
    document["jobs"].insert(0, {"id": "bad", "operations": [{"stage_id": "cuts", "duration_minutes": 5}]})
    assert ends(quotes_of(client, document, skip_invalid_jobs=True)) == [(8, 0), (7, 60)]
    with pytest.raises(InputError, match='"cuts"'):
        quotes_of(client, document, ["bad"], skip_invalid_jobs=True)


def test_the_command_gives_local_times_and_names_the_delayed(server):
    document = json.dumps(shop(7) | {"time_zone": "Europe/Berlin"})
    lines = lines_of(run("quote", "-", "rush", *QUICK, "--server", server.address, stdin=document))
    assert "2027-01-04 08:00 2027-01-04 08:00 1 60.0 0 6.0" in lines
    assert lines[-3:] == [
        "It can be promised for 2027-01-04 09:00 without making others late.",
        "Delayed for 2027-01-04 08:00:",
        "J0, by 60.0 min",
    ]
