"""Spreadsheets in and dispatch lists out, through the commands."""

import json
from datetime import date, timedelta

import openpyxl
import pytest
from google.protobuf import json_format

from tests.client.commands import PLANT, QUICK, result_of, run
from wattplan import read_plan, read_request, write_plan
from wattplan.files.local_times import with_local_times
from wattplan.v1.plan_pb2 import Plan, PlannedOperation
from wattplan.v1.snapshot_pb2 import Snapshot

IDS = ["=1+1", "</script>", "[red]", "@a;b", "-1", "007", "'x", "#N/A", "a\x1b[0m", "_x0041_", " a  b"]


@pytest.fixture
def template(tmp_path):
    assert run("template", tmp_path / "plant.xlsx", "--form", "times").returncode == 0
    return tmp_path / "plant.xlsx"


def test_a_plan_goes_out_is_edited_and_comes_back(command, template, tmp_path):
    out, snapshot = tmp_path / "plan.xlsx", tmp_path / "plant.json"
    flags = "--json", "--plan-out", out, "--plan-rank", "2", "--snapshot-out", snapshot
    plan = result_of(command("solve", template, "--max-evaluations", "20000", *flags)).plans[1]
    assert read_request(snapshot) == read_request(PLANT)
    evaluated = json.loads(command("evaluate", template, out, "--json").stdout)
    assert evaluated["violations"] == []
    assert evaluated["plan"]["cost"]["total"] == pytest.approx(plan.cost.total)

    flags = "--json", "--previous-plan", out, "--freeze", "100000"
    assert result_of(command("solve", template, *QUICK, *flags)).plans[0].operations == plan.operations

    book = openpyxl.load_workbook(out)
    book.active["E3"] = book.active["E2"].value + timedelta(minutes=1)
    book.save(out)
    clash = command("evaluate", template, out)
    assert clash.returncode == 3
    assert book.active["B3"].value in clash.stdout
    assert f"starts at {book.active['E3'].value:%Y-%m-%d %H:%M}," in clash.stdout


def test_the_servers_faults_name_cells_and_the_file_is_kept(command, template):
    book = openpyxl.load_workbook(template)
    book["Jobs"]["B20"] = "brass"
    book["Downtime"]["C2"] = "2027-01-04 09:30"
    book.save(template)
    assert "--force" in run("template", template).stderr
    done = command("solve", template, "--validate-only", "--no-skip-invalid-jobs")
    assert done.returncode == 2
    assert 'sheet "Jobs", cell B20 ("brass"): ' in done.stderr
    assert "which changeover table" in done.stderr
    assert "set the table's Default" in done.stderr
    assert "ends at 2027-01-04 09:30, before it starts at 2027-01-04 10:00" in done.stderr


@pytest.mark.parametrize(
    ("message", "expected"),
    [
        ("at 2027-07-01T06:00:05Z.", "at 2027-07-01 08:00:05."),
        ("at 2027-10-31T01:30:00Z", "at 2027-10-31 02:30+01:00"),
        ('job "2027-07-01T06:00:00Z"', 'job "2027-07-01T06:00:00Z"'),
        ("at 9999-12-31T23:59:59Z", "at 9999-12-31T23:59:59Z"),
    ],
)
def test_a_message_gets_the_plants_times_and_keeps_its_ids(message, expected):
    assert with_local_times(message, "Europe/Berlin") == expected


def test_a_bare_grid_is_stored_run_and_evaluated(command, save, plant, tmp_path):
    grid, out = save(b",M1,M2\nJ1,1,2\nJ2,3,4\n", "grid.csv"), tmp_path / "plan.csv"
    flags = "--plant", plant, "--time-zone", "Asia/Tokyo"
    stored = command("snapshot", "put", grid, *flags, "--start", "2027-01-04 09:00")
    assert "as of 2027-01-04T00:00:00Z" in stored.stdout
    assert "No powers are given, so every machine draws 10 kW" in stored.stderr
    assert command("runs", "create", grid, *flags, *QUICK, "--wait", "--plan-out", out).returncode == 0
    assert "Start (Asia/Tokyo)" in out.read_text()
    assert "keeps every rule" in command("evaluate", grid, out).stdout


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv"])
def test_ids_stay_text_and_a_repeated_hour_stays_exact(tmp_path, name):
    operations = [PlannedOperation(job_id=each, stage_id="s", machine_id="m") for each in IDS]
    for index, operation in enumerate(operations):
        operation.start_time.FromJsonString("2027-10-30T23:00:01Z")
        operation.start_time.seconds += 1200 * index
    write_plan(tmp_path / name, operations, "Europe/Berlin")
    snapshot = Snapshot(jobs=[{"id": each} for each in IDS])
    assert read_plan(tmp_path / name, snapshot=snapshot) == operations
    if name.endswith(".csv"):
        assert '"\'=1+1"' in (tmp_path / name).read_text()
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(tmp_path / name).active["B"]} == {"s"}


@pytest.mark.parametrize("day", ["1/4/2027", "04/01/2027"])
def test_the_plans_start_settles_the_date_order_of_a_resaved_list(save, day):
    path = save(f"Machine;Job;Stage;Start\nm;7;s;{day} 7:00\n".encode(), "plan.csv")
    snapshot = Snapshot(time_zone="Europe/Berlin", jobs=[{"id": "007"}])
    snapshot.start_time.FromJsonString("2027-01-04T05:00:00Z")
    (operation,) = read_plan(path, snapshot=snapshot)
    assert (operation.job_id, operation.start_time.ToJsonString()) == ("007", "2027-01-04T06:00:00Z")


def test_a_plant_with_no_start_begins_on_a_minute_and_its_first_setup_fits(command, save, tmp_path):
    (tmp_path / "plant").mkdir()
    save(b"Stage,Machine,Current family\ncut,saw,oak\n", "plant/machines.csv")
    save(b"Job,Family\ndoor,ash\n", "plant/jobs.csv")
    save(b"Job,saw\ndoor,30\n", "plant/times.csv")
    save(b"From,oak,ash\noak,0,7\nash,7,0\n", "plant/changeovers.csv")
    solved = command("solve", tmp_path / "plant", *QUICK, "--json", "--plan-out", tmp_path / "plan.csv")
    assert result_of(solved).plans[0].operations[0].start_time.seconds % 60 == 0
    for plan in tmp_path / "plan.csv", save(solved.stdout.encode(), "result.json"):
        evaluated = json.loads(command("evaluate", tmp_path / "plant", plan, "--json").stdout)
        assert evaluated["violations"] == []
        assert json_format.ParseDict(evaluated["plan"], Plan()).makespan_minutes == 37


def test_the_end_of_the_day_is_a_flag(command, template, tmp_path):
    book, out = openpyxl.load_workbook(template), tmp_path / "out.json"
    book["Jobs"]["D2"], book["Jobs"]["D2"].number_format = date(2027, 1, 5), "dd.mm.yyyy"
    book.save(template)
    assert "--end-of-day 24:00" in command("solve", template, "--validate-only").stderr
    command("solve", template, "--validate-only", "--end-of-day", "24:00", "--snapshot-out", out)
    assert read_request(out).snapshot.jobs[0].due_time.ToJsonString() == "2027-01-05T23:00:00Z"
