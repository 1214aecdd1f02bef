"""The sheets Crews, Tools, Meter and Other load."""

import pytest

from wattplan import InputError, read_request
from wattplan.v1.snapshot_pb2 import Meter

PLANT = {
    "plant": "Start,2027-01-04 06:00",
    "machines": "Stage,Machine|cut,saw|cut,laser|press,big|press,small",
    "jobs": "Job,Family|A,oak|B,oak|C,ash",
    "times": "Job,cut,press|A,5,7|B,5,7|C,5,7",
    "shifts": "Calendar,Days,Start,End|day,Mon-Fri,06:00,14:00|day,2027-01-06,closed,closed",
}


@pytest.fixture
def read(tmp_path):
    def read(plant=PLANT, /, **sheets):
        for name, text in (plant | sheets).items():
            (tmp_path / f"{name.replace('_', ' ')}.csv").write_text(text.replace("|", "\n"))
        notices = []
        return read_request(tmp_path, on_notice=notices.append).snapshot, " ".join(notices)

    return read


def needs(snapshot, field):
    return {
        machine.id: [
            (need.resource_id, need.amount if need.HasField("amount") else 1)
            for need in getattr(machine, field)
        ]
        for stage in snapshot.stages
        for machine in stage.machines
        if getattr(machine, field)
    }


def test_a_crews_rows_add_up_and_name_machines_stages_or_all(read):
    snapshot, _ = read(
        crews="Crew,People,Calendar,Sets up,Runs,Per machine|setters,1,,All|Setters,2,day"
        '|operators,3,day,,"cut, small",0.5|operators,,,,big,2'
    )
    capacities = {
        each.id: [(part.amount, part.calendar_id) for part in each.capacities] for each in snapshot.resources
    }
    assert capacities == {"setters": [(1, ""), (2, "day")], "operators": [(3, "day")]}
    assert needs(snapshot, "setup_needs") == {
        name: [("setters", 1)] for name in ("saw", "laser", "big", "small")
    }
    assert needs(snapshot, "process_needs") == {
        **{name: [("operators", 0.5)] for name in ("saw", "laser", "small")},
        "big": [("operators", 2)],
    }


def test_a_crew_is_away_on_its_calendars_closed_dates(read):
    snapshot, _ = read(crews="Crew,People,Calendar,Sets up|setters,1,day,cut")
    (closed,) = snapshot.calendars[0].closed_periods
    assert (closed.start_time.ToJsonString(), closed.end_time.ToJsonString()) == (
        "2027-01-06T00:00:00Z",
        "2027-01-07T00:00:00Z",
    )


def test_tools_go_to_families_jobs_or_a_whole_stage(read):
    snapshot, notices = read(
        tools="Tool,Copies,Stage,Families,Jobs|mould,2,press,oak; elm,|mould,,press,,A|blade,,cut,,"
    )
    held = {
        (job.id, each.stage_id): [tool.resource_id for tool in each.tools]
        for job in snapshot.jobs
        for each in job.operations
    }
    assert held == {(job, "cut"): ["blade"] for job in "ABC"} | {
        ("A", "press"): ["mould"],
        ("B", "press"): ["mould"],
        ("C", "press"): [],
    }
    assert [each.capacities[0].amount for each in snapshot.resources] == [2, 1]
    assert 'no order matches "elm"' in notices


def test_a_tool_may_go_to_a_product(read):
    snapshot, _ = read(
        {"work centres": PLANT["machines"]},
        orders="Order,Item,Quantity|A,lid,1|B,cup,1|C,lid,1",
        routings="Item,Step,Work centre,Minutes per piece|lid,10,press,5|cup,10,press,5",
        tools="Tool,Stage,Product|mould,press,lid",
    )
    assert [job.id for job in snapshot.jobs if any(each.tools for each in job.operations)] == ["A", "C"]


def test_the_meter_has_limits_events_charges_and_loads(read):
    snapshot, _ = read(
        meter="Limit (MW),Demand charge (EUR/kW),Paid peak (kW),Calendar,Start,End,Interval (min)|0.4,,,,,,30"
        "|,12.5,250,day|0.1,,,,2027-01-05 17:00,2027-01-05 19:00",
        other_load="Start,Load (kW)|2027-01-04 00:00,20|2027-01-04 12:00,-35",
    )
    assert snapshot.meter == Meter(
        interval_minutes=30,
        limits=[{"power_kw": 400}, {"power_kw": 100, "calendar_id": "Meter, row 4"}],
        demand_charges=[{"price_per_kw": 12.5, "paid_peak_kw": 250, "calendar_id": "day"}],
        other_loads=[
            {"start_time": {"seconds": 1_799_020_800}, "power_kw": 20},
            {"start_time": {"seconds": 1_799_064_000}, "power_kw": -35},
        ],
    )
    (event,) = snapshot.calendars[1].extra_periods
    assert (event.start_time.ToJsonString(), event.end_time.ToJsonString()) == (
        "2027-01-05T17:00:00Z",
        "2027-01-05T19:00:00Z",
    )


@pytest.mark.parametrize(
    ("sheet", "text", "complaint"),
    [
        ("crews", "Crew,People,Sets up|setters,1,lazer", 'C2: "lazer" is not a machine or stage.*"laser"'),
        ("crews", "Crew,People,Sets up|setters,,cut", "B2: an empty cell stands where the number of people"),
        ("crews", "Crew,People,Calendar,Runs|ops,1,night,cut", 'C2: "night" is not a calendar in Shifts'),
        ("crews", "Crew,People,Runs,Per machine|ops,2,cut,1|ops,,saw,2", 'C3: .*gives "saw" a second'),
        ("tools", "Tool,Stage,Jobs|mould,pres,A", 'B2: "pres" is not a stage'),
        ("tools", "Tool,Stage,Jobs|mould,,A", "B2: an empty cell stands where the stage"),
        ("tools", "Tool,Stage,Copies|mould,cut,1|mould,press,2", 'C3: "2" differs from "1" in row 2'),
        ("meter", "Limit,Paid peak|400,250", 'B2: "250" is a paid peak with no demand charge'),
        ("meter", "Limit,Interval|400,7.5", 'B2: "7.5" is not a meter\'s interval'),
        ("meter", "Limit (kVA),Interval|400,15", "A1: .*has a unit that is not known"),
        ("meter", "Demand charge (EUR/MW),Interval|9000,15", "A1: .*is not a price per kW"),
        ("meter", "Demand charge (ct/kW),Interval|900,15", "A1: .*is not a price per kW"),
        ("other_load", "Start,Load (kWh)|2027-01-04 00:00,5", "B1: .*has a unit that is not known"),
    ],
)
def test_a_fault_names_its_cell(read, sheet, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(**{sheet: text})


def test_a_plants_own_list_under_such_a_name_is_left_out_with_a_notice(read):
    snapshot, notices = read(tools="Tool,Shelf|hammer,4", meter="Month,kWh|Jan,51000", screws="Size|M8")
    assert not snapshot.resources and not snapshot.HasField("meter")
    assert notices.count("is not used") == 3
