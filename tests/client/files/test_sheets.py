"""Plants as workbooks, CSV folders and bare grids."""

import re
import tempfile
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest

from tests.client.commands import PLANT
from wattplan import InputError, SheetOptions, daily_options, read_request
from wattplan.files.sheets.template import template_sheets
from wattplan.files.workbooks.writer import format_csv, format_xlsx

CLEAN = {
    "plant": "Start,2027-01-04 06:00\nTime zone,Europe/Berlin\n",
    "machines": "Stage,Machine,Process power (kW),Calendar\ncut,Säge,1250,day\ncut,laser,7.5,\n",
    "jobs": "Job,Due\n17,2027-01-05 14:00\nTür,2027-01-13 06:30\n",
    "times": "Job,Säge,laser\n17,90,1500\nTür,,12.5\n",
    "shifts": "Calendar,Days,Start,End\nday,Mon-Fri,06:00,24:00\n",
}


@pytest.fixture
def folder(tmp_path):
    def read(base=CLEAN, options=None, codec="utf-8", **changed):
        for name, text in (base | changed).items():
            (tmp_path / f"{name}.csv").write_bytes(text.encode(codec))
        return read_request(tmp_path, options=options).snapshot

    return read


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def minutes_of(snapshot):
    return {job.id: [each.duration_minutes for each in job.operations] for job in snapshot.jobs}


def test_the_template_is_the_example_plant(save, tmp_path):
    sheets = template_sheets("times")
    for name, rows in sheets.items():
        save(format_csv(rows), f"export - {name}.csv")
    expected = read_request(PLANT)
    expected.options.CopyFrom(daily_options())
    assert read_request(save(format_xlsx(sheets), "plant.xlsx")) == expected
    assert read_request(tmp_path) == expected


def test_clean_sheets_give_their_values(folder):
    snapshot = folder()
    assert snapshot.start_time.ToJsonString() == "2027-01-04T05:00:00Z"
    assert snapshot.jobs[1].due_time.ToJsonString() == "2027-01-13T05:30:00Z"
    assert [machine.process_power_kw for machine in snapshot.stages[0].machines] == [1250, 7.5]
    options = snapshot.jobs[1].operations[0].machines
    assert [(each.machine_id, each.duration_minutes) for each in options] == [("laser", 12.5)]
    assert snapshot.calendars[0].shifts[0].weekdays == [1, 2, 3, 4, 5]


@pytest.mark.parametrize(
    "change",
    [
        {"codec": "cp1252"},
        {"codec": "utf-16"},
        {"codec": "cp850", "options": SheetOptions(encoding="cp850")},
        {
            "machines": "Our plant\n\n STAGE ;machine;process_power_kw;Calendar\n"
            "cut;Säge;1.250;DAY\n;laser;7,5\n",
            "times": "Job;laser;Säge;Total;Remarks\n17;1.500;90;1.590;rush\nTür;12,5\nTotal;1.512,5\n",
        },
        {"machines": "Stage,Machine,Power (W),Calendar\ncut,Säge,1250000,day\nCut,laser,7.5 kW,-\n"},
        {"jobs": "Job,Due date\n17,1/5/2027 2:00 PM\n,\nTür,1/13/2027 6:30 AM\n"},
        {"jobs": "Job,Due (UTC)\n17,05.01.2027 13:00\nTür,2027-01-13T06:30+01:00\n"},
        {"times": "Job (h),SÄGE,laser\n17.0,1.5,25\ntür,0,0:12:30\n"},
        {"times": "Job,Machine,Minutes\n17,Säge,1h30\n17,laser,1500\nTür,laser,750 s\n"},
        {"shifts": 'Calendar,Days,Start,End\nday,"1,2, Wednesday to Fr",6 am,24\n'},
    ],
)
def test_other_spellings_give_the_same_snapshot(folder, change):
    assert folder() == folder(**change)


def test_typed_cells_give_the_same_snapshot(folder, tmp_path):
    path = workbook(
        tmp_path / "plant.xlsx",
        Plant=[["Start", datetime(2027, 1, 4, 6)], ["Time zone", "europe/berlin"]],
        Machines=[
            ["Stage", "Machine", "Power", "Calendar"],
            ["cut", "Säge", 1250, "day"],
            ["cut", "laser", 7.5],
        ],
        Jobs=[["Job", "Due"], [17, 46392 + 14 / 24], ["Tür", datetime(2027, 1, 13, 6, 30)]],
        Times=[["Job", "Säge", "laser"], ["17", time(1, 30), timedelta(hours=25)], ["Tür", None, 12.5]],
        Shifts=[["Calendar", "Days", "Start", "End"], ["day", "Mon-Fri", time(6), timedelta(days=1)]],
    )
    assert read_request(path).snapshot == folder()


def test_all_faults_are_listed_with_cell_and_value(folder):
    with pytest.raises(InputError) as caught:
        folder(
            jobs="Job,Due,Wieght,Familly\n17,2027-10-31 02:30\nTür,01/02/2027\nTür,2027-03-28 02:30\n",
            times='Job,Säge,lazer\n17,-5,#N/A\nTor,"1,500",soon\n',
            machines="Stage,Machine\ncut,Säge\ncut,laser\n",
        )
    found = {each.field.rpartition("/")[2]: each.message for each in caught.value.violations}
    for place, start in {
        "jobs.csv, cell D1": '"Familly" is not a known column. Did you mean "Family"?',
        "jobs.csv, cell B2": '"2027-10-31 02:30" comes twice',
        "jobs.csv, cell B3": '"01/02/2027" is 2027-02-01 (dmy) or 2027-01-02 (mdy)',
        "jobs.csv, cell A4": '"Tür" is a job for the second time',
        "jobs.csv, cell B4": '"2027-03-28 02:30" does not exist',
        "times.csv, cell C1": '"lazer" is not a machine or stage in Machines. Did you mean "laser"?',
        "times.csv, cell B2": '"-5" is below zero',
        "times.csv, cell C2": '"#N/A" is not a number',
        "times.csv, cell A3": '"Tor" is not a job',
        "times.csv, cell B3": '"1,500" is 1500 with a decimal point',
        "times.csv, cell C3": '"soon" is not a number',
    }.items():
        assert found[place].startswith(start)


def test_a_formula_counts_by_its_saved_result(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Grid=[[None, "M1", "M2"], ["J1", 4, "=B2*2"], ["J2", 1, 2]])
    with pytest.raises(
        InputError, match=r'sheet "Grid", cell C2: "=B2\*2" is a formula with no saved result'
    ):
        read_request(path)
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as target:
        for name in source.namelist():
            target.writestr(name, source.read(name).replace(b"</f>", b"</f><v>8</v>"))
    assert minutes_of(read_request(tmp_path / "b.xlsx").snapshot) == {"J1": [4, 8], "J2": [1, 2]}


@pytest.mark.parametrize(
    ("text", "jobs_in"),
    [
        (",M1,M2\nJ1,1,2\nJ2,3,4\n", None),
        (",M1,M2,Note\nJ1,1,2,rush\nJ2,3,4\nPrinted on Monday\n", None),
        ("Week 4\n\n;J1;J2;Total\nsaw;1;3;4\noven;2;4;6\n", None),
        ("Job,10,20\nJ1,1,2\nJ2,3,4\n", None),
        ("Times in seconds\n,M1,M2\nJ1,60,120\nJ2,180,240\n", None),
        ("M1,M2\n1,2\n3,4\n", None),
        ("J1,1,2\nJ2,3,4\n", None),
        ("1,3\n2,4\n", "columns"),
    ],
)
def test_a_bare_grid_is_read_either_way_round(save, text, jobs_in):
    request = read_request(save(text.encode(), "grid.csv"), options=SheetOptions(jobs_in=jobs_in))
    assert minutes_of(request.snapshot) == {"J1": [1, 2], "J2": [3, 4]}


def test_changeover_labels_tell_which_axis_is_the_jobs(folder):
    times = {"a": ",door,lid\nsaw,1,3\noven,2,4\n"}
    with pytest.raises(InputError, match="--jobs-in"):
        folder(times)
    snapshot = folder(times, b=",lid,door\ndoor,5,\nlid,0,7\n")
    assert minutes_of(snapshot) == {"door": [1, 2], "lid": [3, 4]}
    assert snapshot.setup_matrices[0].families == ["door", "lid"]
    assert snapshot.setup_matrices[0].minutes == [0, 5, 7, 0]


def test_huge_and_damaged_files_are_refused(save, tmp_path):
    whole = format_xlsx({"Times": [["Job", "M1"], ["J1", 1]]})
    with zipfile.ZipFile(save(whole, "huge.xlsx"), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(41 * 2**20))
    for path, problem in [
        (tmp_path / "huge.xlsx", "more than 40 MiB"),
        (save(whole[:-200], "cut.xlsx"), "is damaged"),
        (save(b"\xd0\xcf\x11\xe0", "old.xls"), "is damaged"),
        (save(b"<html><table>", "page.xls"), "is a web page"),
        (save(b"1," * 1_000_001, "wide.csv"), "1,000,000 cells"),
        (save(b"", "empty.csv"), "is empty"),
    ]:
        with pytest.raises(InputError, match=problem):
            read_request(path)


def test_a_workbook_that_cannot_be_drafted_names_the_folder(tmp_path, monkeypatch):
    gone = str(tmp_path / "gone")
    monkeypatch.setattr(tempfile, "tempdir", gone)
    with pytest.raises(InputError, match=f"cannot draft the workbook in {re.escape(gone)}: .* TMPDIR"):
        format_xlsx({"Times": [["Job", "M1"], ["J1", 1]]})


@pytest.mark.parametrize(
    "plant",
    [
        "Value,Setting\n2027-01-04 06:00,Start\nEurope/Berlin,Time zone\n",
        "Setting,Note,Value\nStart,Monday,2027-01-04 06:00\nTime zone,,Europe/Berlin\n",
    ],
)
def test_the_header_places_the_settings(folder, plant):
    assert folder(plant=plant) == folder()


def test_an_empty_name_is_never_suggested(folder):
    with pytest.raises(InputError, match=r'"day" is not a calendar in Shifts\. Add it there\.'):
        folder(shifts="Calendar,Days,Start,End\n,Mon-Fri,06:00,24:00\n")
