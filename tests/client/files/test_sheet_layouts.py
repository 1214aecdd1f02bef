"""One plant, in the ways in which people keep it."""

import re
from datetime import datetime

import pytest

from tests.client.files.plants import CARTONS
from wattplan import InputError, read_request

HOURS = "A1,1,1.5,0.75\nA2,0.5,,2\n"
MACHINES = "Print,P1,95,14,two\nPrint,P2,70,10,two\nCut,C1,28,4,two\n"
LIST = "A1,P1,{}\nA1,P2,{}\nA1,C1,{}\nA2,P1,{}\nA2,C1,{}\n"
TIMES, JOBS, SHIFTS = CARTONS["Times"], CARTONS["Jobs"], CARTONS["Shifts"]
WATTS = "Print,P1,95000,14000,two\nPrint,P2,70000,10000,two\nCut,C1,28000,4000,two\n"

SAME_PLANT = {
    "unit in a title": {"Times": f"Run hours per order\nJob,P1,P2,C1\n{HOURS}"},
    "unit in a compound": {"Times": f"Maschinenstunden je Auftrag\n\nAuftrag,P1,P2,C1\n{HOURS}"},
    "unit as a setting": {"Times": f"Unit:,h\nJob,P1,P2,C1\n{HOURS}"},
    "unit in French": {"Times": f"Durées en heures\nJob,P1,P2,C1\n{HOURS}"},
    "unit in a note": {"Times": f"Job,P1,P2,C1\n{HOURS}\nAll times in hours\n"},
    "unit above": {"Times": f",Hours,,\nJob,P1,P2,C1\n{HOURS}"},
    "two units above": {"Times": ",Hours,,Seconds\nJob,P1,P2,C1\nA1,1,1.5,2700\nA2,0.5,,7200\n"},
    "units below": {"Times": "Job,P1,P2,C1\n,h,[Std.],min\nA1,1,1.5,45\nA2,0.5,,120\n"},
    "units after names": {"Times": f"Job,P1 hours,P2 in h,C1 [h]\n{HOURS}"},
    "unit of a row": {"Times": "Job,P1,P2,C1,Unit\nA1,1,1.5,0.75,h\nA2,30,,120,min\n"},
    "hours that are no unit": {"Times": f"Second shift, 8 hours a day\n{TIMES}"},
    "unit column": {
        "Times": "Job,Machine,Duration,Unit\n" + LIST.format("1,H", "90,MIN", "2700,S", ".5,h", "2,H")
    },
    "unit column unnamed": {
        "Times": "Auftrag,Arbeitsplatz,Dauer,ZE\n"
        + LIST.format(*["1,STD", "90,MIN", "45,MIN", "30,MIN", "2,STD"])
    },
    "unit as the heading": {"Times": "Job,Machine,Hours\n" + LIST.format(1, 1.5, 0.75, 0.5, 2)},
    "unit in the heading": {"Times": "Job,Machine,run_time_s\n" + LIST.format(3600, 5400, 2700, 1800, 7200)},
    "title of a list": {
        "Times": "Times in hours\nJob,Machine,Duration\n" + LIST.format(1, 1.5, 0.75, 0.5, 2)
    },
    "watts in a title": {
        "Machines": f"Powers in W\nStage,Machine,Process power,Idle power,Calendar\n{WATTS}"
    },
    "watts below": {"Machines": f"Stage,Machine,Process power,Idle power,Calendar\n,,W,W,\n{WATTS}"},
    "watts above": {"Machines": f",,Power (W),,\nStage,Machine,Process,Idle,Calendar\n{WATTS}"},
    "two header rows": {"Machines": f"Stage,Machine,Power (kW),,Calendar\n,,Process,Idle,\n{MACHINES}"},
    "stages over machines": {"Times": "Job,Print,,Cut\n,P1,P2,C1\nA1,60,90,45\nA2,30,,120\n"},
    "stages over the header": {"Times": f",Print,,Cut\n{TIMES}"},
    "work centres": {"Machines": f"Department,Work centre,Run kW,Idle kW,Shift pattern\n{MACHINES}"},
    "machines of work centres": {"Machines": f"Work center,Machine,kW,Standby kW,Calendar\n{MACHINES}"},
    "German": {
        "Machines": None,
        "Maschinen": f"Abteilung,Arbeitsplatz,Leistung,Leerlauf kW,Kalender\n{MACHINES}",
        "Shifts": None,
        "Schichten": "Kalender;Tage;Von;Bis\ntwo;Mo. bis Fr.;6 Uhr;22.00\n",
    },
    "numbered stages": {
        "Machines": "Stage,Machine,Power,Idle power,Calendar,Sequence\n"
        "Cut,C1,28,4,two,20\nPrint,P1,95,14,two,10\nPrint,P2,70,10,two,10\n"
    },
    "steps": {
        "Times": "Job,Machine,Step,Minutes\n" + LIST.format("10,60", "0010,90", "30,45", "10,30", "20,120")
    },
    "total": {"Times": f"{TIMES}Gesamtergebnis,90,90,165\n"},
    "total without jobs": {
        "Times": "Job,P1,P2,C1,Total général\nA1,60,90,45,195\nA2,30,,120,150\n,90,90,165,345\n"
    },
    "total in any language": {"Times": f"{TIMES}Yhteensä,90,90,165\n", "Jobs": f"{JOBS}Total,2 orders\n"},
    "subtotals": {
        "Machines": "Stage,Machine,Power,Idle power,Calendar\nPrint,P1,95,14,two\n,P2,70,10,two\n"
        "Print Total,,165,24\nCut,C1,28,4,two\nCut,Subtotal,28,4\n,Total,193,28,\n",
        "Times": "Job,P1,P2,Total Print,C1\nA1,60,90,150,45\nA2,30,,30,120\n",
    },
    "notes": {
        "Times": "Job,P1,P2,C1\nA1,60,90,45,,ask Ann first\n* rush orders below\n"
        "A2,30,n.a.,120\n\nChecked by:,Ann\n",
        "Jobs": f"{JOBS}\nStand 1. April\n",
        "Machines": CARTONS["Machines"] + "P2 is to be sold in June\n",
        "Shifts": f"{SHIFTS}\nProvisional\n",
    },
    "date and time": {
        "Jobs": "Job,Family,Due time,Due date\nA1,red,14:00,2027-05-04\nA2,blue,2:30 PM,5 May 2027\n"
    },
    "date and Uhrzeit": {
        "Jobs": "Auftrag;Familie;Termin;Uhrzeit\nA1;red;04.05.2027;140000\nA2;blue;05.05.2027;14:30\n"
    },
    "date and time below": {
        "Jobs": "Job,Family,Due,\n,,Date,Time\nA1,red,2027-05-04,14:00\nA2,blue,2027-05-05,14:30\n"
    },
    "values before names": {"Plant": "2027-05-03 06:00,Start\nEurope/Berlin,Time zone\n"},
    "note with a comment": {"Times": TIMES.replace("C1", "C1,Note") + "Checked in April,,,,by Ann\n"},
    "unit after a slash": {"Times": f"Processing time / h\nJob,P1,P2,C1\n{HOURS}"},
    "unit in the sheet's name": {"Times": None, "Times in hours": f"Job / Machine,P1,P2,C1\n{HOURS}"},
    "plural that is no unit": {"Times": f"Order(s) of week 19\n{TIMES}"},
    "title with a comma": {"Times": f"Times in minutes, not hours\n{TIMES}"},
    "three header rows": {"Machines": f"Stage,Machine,Power,,Calendar\n,,Process,Idle,\n,,W,W,\n{WATTS}"},
    "one unit for two columns": {
        "Machines": "Stage,Machine,Power,Idle power,Calendar,Unit\n" + WATTS.replace("two", "two,W")
    },
    "mass in a title": {
        "Jobs": "Weights in kg\n" + JOBS.replace("Due", "Due,Weight").replace(":00", ":00,9")
    },
    "date and hour": {
        "Jobs": "Job,Due date,Family,Due hour\nA1,2027-05-04,red,14\nA2,2027-05-05,blue,14:30\n"
    },
    "start in two rows": {"Plant": "Start date,2027-05-03\nStart time,06:00\nTime zone,Europe/Berlin\n"},
    "mass in the heading": {"Jobs": JOBS.replace("Due", "Due,Weight kg").replace(":00", ":00,1250")},
    "mass in the cell": {"Jobs": JOBS.replace("Due", "Due,Weight").replace(":00", ":00,1.2 t")},
    "mass in a column": {"Jobs": JOBS.replace("Due", "Due,Weight,UoM").replace(":00", ":00,1250,KG")},
    "harmless columns": {"Jobs": JOBS.replace("Due", "Due,Status,Size").replace(":00", ":00,released,S")},
    "closed days": {"Shifts": f"{SHIFTS}two,Sat and Sun,closed,closed\n"},
    "closed days of a daily shift": {
        "Shifts": "Calendar,Days,Start,End\ntwo,daily,6,22\ntwo,weekend,frei,\n"
    },
    "days under any heading": {"Shifts": "Calendar,Shift,Jours,Start,End\ntwo,1,lun-ven,06:00,22:00\n"},
    "a column for each day": {
        "Shifts": "Calendar,Start,End,Mon,Tue,Wed,Thu,Fri,Sat,Sun\ntwo,6,22,x,x,x,x,x,,\n"
    },
    "routings beside the times": {
        "Routings": "Product,Step,Work centre,Pieces per hour\nbox,10,P1,600\n",
        "Columns": "Name,Use\nJob,The order\n",
    },
    "orders with their products": {
        "Jobs": None,
        "Orders": JOBS.replace("Due", "Due,Product,Quantity").replace("0\n", "0,box,5\n"),
    },
    "a rate beside the time": {
        "Times": None,
        "Operations": "Job,Machine,Duration,Pieces per hour,Model\n"
        + LIST.format(*(f"{each},7,x" for each in (60, 90, 45, 30, 120))),
    },
    "open operation": {"Progress": "Job,Stage,Status\nA1,Print,not started\n"},
}


@pytest.mark.parametrize("kind", SAME_PLANT)
def test_another_layout_gives_the_same_plant(cartons, kind):
    assert cartons(**SAME_PLANT[kind]) == cartons()


def with_column(sheet, heading, *cells):
    lines = CARTONS[sheet].splitlines()
    return {sheet: "".join(f"{a},{b}\n" for a, b in zip(lines, [heading, *cells, "", ""], strict=False))}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"Times": "Job,P1,Setup (min)\nA1,60,15\n"}, 'C2: "15" under .* is a setup time'),
        ({"Times": "Job,Machine,Time,Per\nA1,P1,60,1000\n"}, "one for some pieces"),
        ({"Times": "Job,Machine,Time,Unit\nA1,P1,60,pcs/h\n"}, 'D2: "pcs/h" stands where the unit'),
        (
            {"Times": "Job,Machine,Time,Unit\nA1,P1,1,h\nA2,P1,2,\n"},
            "D3: an empty cell stands where the unit",
        ),
        ({"Times": f"Seconds per piece\n{TIMES}"}, "A1: .* a time for each piece"),
        ({"Times": f"Output in pcs/h\n{TIMES}"}, "speaks of a rate"),
        ({"Times": f"Times (min)\n{TIMES}\nAll times in hours\n"}, "gives another unit"),
        ({"Times": f"{TIMES}\nThe times of C1 are in hours\n"}, "A5: .* the unit of some columns"),
        ({"Times": "Job,P1,P2,C1\nA1,60,90,45,7\n"}, "E2: .* under no heading"),
        (with_column("Shifts", "Valid until", "2027-06-30"), "limits the shift to some dates"),
        (with_column("Shifts", "On", "8.5."), "limits the shift to some dates"),
        (with_column("Shifts", "Break (min)", "30"), "is a break"),
        (with_column("Machines", "Count", "1", "2"), 'F3: "2" under "Count" stands for several machines'),
        (with_column("Machines", "Active", "yes", "no"), "F3: .* the row does not count"),
        (with_column("Machines", "Efficiency", "85%"), "would change the machine's times"),
        (with_column("Jobs", "Status", "open", "cancelled"), "D3: .* the row does not count"),
        ({"Downtime": "Machine,Start,End,Repeat\nC1,2027-05-06 06:00,2027-05-06 08:00,weekly\n"}, "repeats"),
        ({"Downtime": "Machine,Start,End\nC1,2027-05-06,\n"}, "C2: an empty cell stands where the end"),
        ({"Changeovers": "From,To,Minutes\nred,blue,30\n"}, '"blue" has no time for the change to "red"'),
        ({"Changeovers": "Machine,From,To,Minutes\nP3,*,*,30\n"}, '"P3" is not a machine'),
    ],
)
def test_what_cannot_be_read_rightly_is_refused_with_its_cause(cartons, change, expected):
    with pytest.raises(InputError, match=expected):
        cartons(**change)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, 'in this order: "Print", then "Cut"'),
        ({"Shifts": f"{SHIFTS}two,Sat-Sun,00:00,00:00\n"}, "D3: 00:00 to 00:00 is read as 24 hours"),
        (
            {"Machines": CARTONS["Machines"].replace("4,two", "4,")},
            "E2: a machine with no calendar is always open",
        ),
        ({"Times": "Job,Machine,Time\n" + LIST.format(1, 2, 3, 4, 5)}, "C3: .* are alternatives"),
        ({"Times": f"Week 19 hours\n{TIMES}"}, "read as minutes, despite"),
        (SAME_PLANT["total"], 'A4: the row of "Gesamtergebnis" is left out'),
        (SAME_PLANT["notes"], '"Provisional" is left out, as a note'),
        (SAME_PLANT["mass in the cell"], '"Weight" is a mass'),
        (SAME_PLANT["unit in a title"], 'read in "hours"'),
    ],
)
def test_what_is_assumed_is_told(cartons, notices, change, expected):
    cartons(**change)
    assert any(re.search(expected, notice) for notice in notices)


@pytest.mark.parametrize("name", ["Total", "Total 4711", "Note pads for Ann and Bob", "Hours", "# 7"])
@pytest.mark.parametrize("jobs", ["Job,Family\nA1,red\n{},blue\n", "Job,Family\nA1,red\n\n{}\n"])
def test_a_job_with_an_odd_name_is_kept(cartons, name, jobs):
    if name == "Total" and "blue" not in jobs:
        name = "Totals Ltd"
    snapshot = cartons(Jobs=jobs.format(name), Times=TIMES.replace("A2", name))
    assert [(job.id, len(job.operations)) for job in snapshot.jobs] == [("A1", 2), (name, 2)]


def test_machines_may_be_named_like_units(cartons):
    snapshot = cartons(
        Machines="Stage,Machine\na,D\nb,H\nc,Second cut\n", Times="Job,D,H,Second cut\nA1,1,2,3\nA2,1,2,3\n"
    )
    assert [each.machines[0].duration_minutes for each in snapshot.jobs[0].operations] == [1, 2, 3]


@pytest.mark.parametrize("day", ["2027-05-04", "46511", "04.05.2027 00:00:00"])
def test_a_due_date_alone_is_midnight_until_the_setting_says_otherwise(cartons, notices, day):
    def due(**change):
        return cartons(Jobs=f"Job,Due\nA1,{day}\nA2\n", **change).jobs[0].due_time.ToJsonString()

    assert due() == "2027-05-03T22:00:00Z"
    assert any("--end-of-day 24:00" in notice for notice in notices)
    assert due(options={"end_of_day": "24:00"}) == "2027-05-04T22:00:00Z"
    assert due(Plant=CARTONS["Plant"] + "End of day,17:00\n") == "2027-05-04T15:00:00Z"


@pytest.mark.parametrize(
    ("change", "machines", "hours"),
    [
        ({"Downtime": "Machine,Start,End\nC1,2027-05-06,2027-05-06\n"}, "C1", (0, 24)),
        ({"Downtime": "Machine,Date\nalle,06.05.2027\n"}, "P1 P2 C1", (0, 24)),
        ({"Downtime": "Machine,Start,End\nPrint,2027-05-06,2027-05-08\n"}, "P1 P2", (0, 48)),
        (
            {"Downtime": "Machine,From,To\nAll,2027-05-06,2027-05-08\n", "options": {"end_of_day": "17:00"}},
            "P1 P2 C1",
            (0, 72),
        ),
        ({"Downtime": "Machine,Start,End\nP1 + C1,2027-05-06 10:00,2027-05-06\n"}, "P1 C1", (10, 24)),
        ({"Downtime": "Machine,Date,From,To\nC1,2027-05-06,22:00,02:00\n"}, "C1", (22, 26)),
        (
            {
                "Downtime": "Machine,Start date,Start time,End date,End time\n"
                "C1,2027-05-06,8:00,2027-05-07,9:00\n"
            },
            "C1",
            (8, 33),
        ),
    ],
)
def test_closures(cartons, change, machines, hours):
    midnight = int(datetime.fromisoformat("2027-05-06T00:00+02:00").timestamp())
    found = {
        machine.id: ((each.start_time.seconds - midnight) / 3600, (each.end_time.seconds - midnight) / 3600)
        for stage in cartons(**change).stages
        for machine in stage.machines
        for each in machine.downtime
    }
    assert found == dict.fromkeys(machines.split(), hours)


@pytest.mark.parametrize(
    "text",
    [
        "From,To,Minutes\nred,blue,30\nblue,red,45\n",
        "Von;Nach;Rüstzeit (h)\nred;blue;0,5\nblue;red;0,75\nred;red;0\n",
        "From family,To family,Time,Unit\nred,blue,0.5,h\nblue,any,45,min\n",
        "From,To,Changeover (min)\nred,blue,30\nblue,red,45\n",
        "From,red,blue\nred,x,30\nblue,45,x\n",
        "From,To,\n,red,blue\nred,,30\nblue,45,\n",
        "Hours\nFrom,red,blue,Total\nred,0,0.5,0.5\nblue,0.75,0,0.75\nTotal,0.75,0.5,1.25\n",
    ],
)
def test_changeovers_as_a_list_or_a_grid(cartons, text):
    (matrix,) = cartons(Changeovers=text).setup_matrices
    assert (matrix.families, matrix.minutes) == (["red", "blue"], [0, 30, 45, 0])


def test_a_list_of_changeovers_may_go_by_machine_or_stage(cartons):
    snapshot = cartons(Changeovers="Machine,From,To,Minutes\nPrint,*,*,20\nP2,red,blue,5\nP2,*,*,9\n")
    assert [each.setup_matrix_id for stage in snapshot.stages for each in stage.machines] == [
        "Print",
        "P2",
        "",
    ]
    assert [(each.minutes, each.default_minutes) for each in snapshot.setup_matrices] == [
        ([], 20),
        ([0, 5, 9, 0], 9),
    ]


@pytest.mark.parametrize(
    ("word", "state"), [("Finished", "done"), ("erledigt", "done"), ("in progress", "running")]
)
def test_other_words_for_a_status(cartons, word, state):
    snapshot = cartons(Progress=f"Job,Stage,Status,Machine,Remaining\nA1,Print,{word},P1,5\n")
    assert snapshot.jobs[0].operations[0].WhichOneof("progress") == state


@pytest.mark.parametrize(
    "text",
    [
        "Start,Price,Unit\n2027-05-03 00:00,120,EUR/MWh\n2027-05-03 01:00,8,ct/kWh\n",
        "Prices in EUR/MWh\nDate,Start,Price\n2027-05-03,00:00,120\n2027-05-03,01:00,80\nAverage,,100\n",
        "Start,Price\n,ct/kWh\n2027-05-03 00:00,12\n2027-05-03 01:00,8\n",
    ],
)
def test_the_tariff_sheet_finds_its_unit(cartons, text):
    tariff = cartons(Tariff=text).tariff
    assert (tariff.currency, [each.price_per_kwh for each in tariff.periods]) == ("EUR", [0.12, 0.08])


@pytest.mark.parametrize(
    "text",
    [
        "Run hours\n,M1,M2\nJ1,1,2\nJ2,3,4\nGesamtergebnis,4,6\n",
        ",Hours,\nJob,M1,M2\nJ1,1,2\nJ2,3,4\n,4,6\n",
        "Job,M1,M2\n,h,min\nJ1,1,120\nJ2,3,240\n",
        "Job,M1,M2,Unit\nJ1,1,2,h\nJ2,180,240,min\n",
        "Job,M1,M2\nJ1,1,2\nJ2,3,4\n\nTimes are in hours\n",
        "Machine,J1,J2\nM1 (h),1,3\nM2 (s),7200,14400\n",
    ],
)
def test_a_bare_grid_finds_its_unit_and_leaves_out_totals(save, text):
    jobs = read_request(save(text.encode(), "grid.csv")).snapshot.jobs
    assert [[each.duration_minutes for each in job.operations] for job in jobs] == [[60, 120], [180, 240]]


def test_stages_over_the_machines_of_a_bare_grid(save, cartons):
    snapshot = read_request(
        save(b"Job,Print,,Cut\n,P1,P2,C1\nA1,60,90,45\nA2,30,,120\n", "grid.csv")
    ).snapshot
    assert [job.operations for job in snapshot.jobs] == [job.operations for job in cartons().jobs]
