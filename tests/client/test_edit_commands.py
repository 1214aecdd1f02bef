"""A dispatch list is edited, retimed and planned on from, through the commands."""

import csv
from itertools import pairwise

import openpyxl
import pytest

from tests.client.commands import QUICK, result_of

SHEETS = {
    "plant": "Start,2027-01-04 06:00\nTime zone,Europe/Berlin\n",
    "orders": "Order,Product,Quantity,Due\nA,box,60,2027-01-04 07:30\nB,lid,120,2027-01-04 10:00\n"
    "C,lid,60,2027-01-04 11:00\n",
    "routings": "Product,Step,Work centre,Pieces per hour\nbox,10,saw,60\nbox,20,oven,120\nlid,10,saw,60\n"
    "lid,20,oven,120\n",
    "work centres": "Work centre,Run kW\nsaw,10\noven,20\n",
}


@pytest.fixture
def export(tmp_path):
    (folder := tmp_path / "export").mkdir()
    for name, text in SHEETS.items():
        (folder / f"{name}.csv").write_text(text)
    return folder


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_swapped_rows_are_retimed_with_their_cost(command, export, tmp_path):
    plan, out, report = (tmp_path / name for name in ("plan.xlsx", "new.csv", "new.html"))
    assert command("solve", export, *QUICK, "--plan-out", plan).returncode == 0
    assert "no figure changes" in command("evaluate", export, plan, "--retime").stdout
    book = openpyxl.load_workbook(plan)
    assert [book.active[cell].value for cell in ("A2", "B2")] == ["saw", "A"]
    second = book.active["B3"].value
    for upper, lower in zip(book.active[2], book.active[3], strict=True):
        upper.value, lower.value = lower.value, upper.value
    book.save(plan)
    assert "counts only with --retime" in command("evaluate", export, plan).stderr

    done = command("evaluate", export, plan, "--retime", "--plan-out", out, "--report", report)
    assert done.returncode == 0, done.stdout + done.stderr
    first = rows_of(out)[0]
    assert (first["Job"], first["Start (Europe/Berlin)"]) == (second, "2027-01-04 06:00")
    assert "The edit costs" in done.stdout
    assert 'Now late: "A"' in done.stdout
    assert '"name":"Unedited plan"' in report.read_text()
    assert "2 more late jobs" in report.read_text()


def test_marks_feed_every_later_solve(command, export, tmp_path):
    lists = [tmp_path / f"plan{number}.csv" for number in range(3)]
    command("solve", export, *QUICK, "--plan-out", lists[0])
    rows = rows_of(lists[0])
    for row in rows:
        if row["Job"] == "A":
            row["Status"] = "done" if row["Machine"] == "saw" else "running"
        elif (row["Job"], row["Machine"]) == ("C", "oven"):
            row["Status"], row["Start (Europe/Berlin)"] = "pinned", "2027-01-04 15:00"
    with lists[0].open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])

    flags = *QUICK, "--json", "--start", "2027-01-04 07:10"
    for previous, out in pairwise(lists):
        plan = result_of(
            command("solve", export, *flags, "--previous-plan", previous, "--plan-out", out)
        ).plans[0]
        times = {
            (each.job_id, each.step): (
                each.start_time.ToJsonString()[11:16],
                each.end_time.ToJsonString()[11:16],
            )
            for each in plan.operations
        }
        assert ("A", 10) not in times
        assert (times["A", 20], times["C", 20]) == (("06:10", "06:30"), ("14:00", "14:30"))
        assert sorted(row["Status"] for row in rows_of(out)) == ["", "", "", "done", "pinned", "running"]
    assert "keeps every rule" in command("evaluate", export, lists[2], "--start", "2027-01-04 07:10").stdout
    refused = command("replan", "some-plant", "--previous-plan", lists[2])
    assert "cannot change a stored snapshot" in refused.stderr


def test_a_list_that_was_not_edited_costs_nothing_where_a_crew_sets_up(command, tmp_path):
    plant, plan = tmp_path / "plant.xlsx", tmp_path / "plan.xlsx"
    command("template", plant)
    assert command("solve", plant, *QUICK, "--plan-out", plan).returncode == 0
    assert "no figure changes" in command("evaluate", plant, plan, "--retime").stdout
