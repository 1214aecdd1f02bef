"""A meter's exports, as utilities and energy managers write them."""

from datetime import UTC, datetime, timedelta

import pytest

from wattplan import InputError, TariffOptions, read_loads
from wattplan.v1.snapshot_pb2 import Snapshot

QUARTERS = [("04 05:00", 80), ("04 05:15", 120), ("04 05:30", 60)]


@pytest.fixture
def read(tmp_path):
    """Gives each load's day and time in UTC with its kW, and the notices."""

    def read(*texts, start="2027-01-04T05:00:00Z", **options):
        paths, notices, snapshot = [], [], Snapshot(time_zone="Europe/Berlin")
        for number, text in enumerate(texts):
            paths.append(tmp_path / f"load-{number}.csv")
            paths[-1].write_text(text.replace("|", "\n"))
        snapshot.start_time.FromJsonString(start)
        loads = read_loads(
            *paths, options=TariffOptions(**options), snapshot=snapshot, on_notice=notices.append
        )
        return [(f"{each.start_time.ToDatetime():%d %H:%M}", each.power_kw) for each in loads], " ".join(
            notices
        )

    return read


def table(head, *values, separator=","):
    times = (datetime(2027, 1, 4, 6) + timedelta(minutes=15 * row) for row in range(len(values)))
    return "|".join(
        [
            head,
            *(f"{time:%Y-%m-%d %H:%M}{separator}{value}" for time, value in zip(times, values, strict=True)),
        ]
    )


@pytest.mark.parametrize(
    "text",
    [
        table("time,kW", 80, 120, 60),
        table("time,load_kw", 80, 120, 60),
        table("time,Energy (kWh)", 20, 30, 15),
        table("time,consumptionKwh", 20, 30, 15),
        table("time,Energy (K Wh)", 20, 30, 15),
        table("Zeit,KW,Verbrauch kWh", "1,20", "1,30", "1,15"),
        table("time,Load [MW]", 0.08, 0.12, 0.06),
        table("time,Power (W)", 80000, 120000, 60000),
        table("time,Wirkleistung kWh/h", 80, 120, 60),
        table("time,value", "20 kWh", "30 kWh", "15 kWh"),
        table("time,value,unit", "20,kWh", "30,kWh", "15,kWh"),
        table("Lastgang in kW||Zeit;Wert", "80,0", "120,0", "60,0", separator=";"),
        table("time,kWh,kW,kvar,Cost (EUR)", "20,80,9,4", "30,120,9,6", "15,60,9,3"),
        table("Zeit,Zählerstand (kWh)", 51000, 51020, 51050, 51065),
        "Datum;von;bis;Verbrauch kWh|04.01.2027;06:00;06:15;20"
        "|04.01.2027;06:15;06:30;30|04.01.2027;06:30;06:45;15",
        "Interval end,kWh|2027-01-04 06:15,20|2027-01-04 06:30,30|2027-01-04 06:45,15",
        '[{"t": 1799038800, "kw": 80}, {"t": 1799039700, "kw": 120}, {"t": 1799040600, "kw": 60}]',
    ],
)  # fmt: skip
def test_each_form_gives_the_same_power(read, text):
    assert read(text)[0] == QUARTERS


@pytest.mark.parametrize(
    ("text", "complaint", "options"),
    [
        (table("time,Hall W", 80, 120, 60), "does not say its unit", {"units": ["kW"]}),
        (table("time,kW,kWh", "80,3", "120,9", "60,4"), "several columns", {"columns": ["kW"]}),
        (table("time,value", 20, 30, 15), "does not say its unit. Give --load-unit", {"units": ["kWh"]}),
        (
            table("time,hall (kW),office (kW)", "80,1", "120,1", "60,1"),
            "--load-column",
            {"columns": ["hall"]},
        ),
        (table("time,kWh", 51000, 51020, 51050, 51065), "may be a running total", {"units": ["kWh-counter"]}),
    ],
)
def test_a_doubt_is_refused_until_a_flag_settles_it(read, text, complaint, options):
    with pytest.raises(InputError, match=complaint):
        read(text)
    assert read(text, **options)[0] == QUARTERS


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (table("time,Price (EUR/kWh)", 0.2, 0.3), "has no column of loads in kW or kWh"),
        (table("time,value", "20 kWh", "30 kW"), "line 3.*is not in the column's unit"),
        (table("time,Counter (kWh)", 500, 520, 10), "is a counter, but falls at 2027-01-04 05:30 UTC"),
        (table("time,kWh", 20), "periods with no fixed length"),
        (table("time,kW", 80, "", 60), "has a gap from 2027-01-04 05:15 UTC"),
        (table("time,kW", 80, "9e9"), "cannot be right"),
    ],
)
def test_faults_name_their_cause(read, text, complaint):
    with pytest.raises(InputError, match=complaint):
        read(text)


def test_energy_before_a_filled_gap_keeps_its_own_period(read):
    assert read(table("time,kWh", 20, "", 15), fill_gaps=True)[0] == [QUARTERS[0], QUARTERS[2]]


def test_files_add_up_and_generation_counts_against_the_load(read):
    loads, notices = read(table("time,kW", 80, 120, 60), table("time,PV (kW)", 0, 20, 90))
    assert [power_kw for _, power_kw in loads] == [80, 100, -30]
    assert "read as power that the site generates" in notices


def test_a_past_week_repeats_by_the_local_clock(read):
    """The export is from winter time, and the plan in summer time."""
    first = datetime(2027, 3, 14, 23, tzinfo=UTC)  # Monday 00:00 in Berlin
    rows = (f"{(first + timedelta(hours=hour)).isoformat()},{hour}" for hour in range(168))
    loads, notices = read("|".join(["time,kW", *rows]), start="2027-04-06T04:00:00Z")
    assert loads[30] == ("06 04:00", 30)  # Tuesday 06:00
    assert len(loads) == 9 * 168
    assert "Its last week is repeated" in notices


def test_a_past_hour_is_no_forecast(read):
    with pytest.raises(InputError, match="before the plan starts, and is too short to repeat"):
        read(table("time,kW", 80, 120, 60), start="2027-02-01T00:00:00Z")


def test_a_weekly_table_is_laid_out(read):
    loads, _ = read("days,from,to,kW|daily,00:00,24:00,10|Mon-Fri,07:00,18:00,45")
    assert loads[:3] == [("03 23:00", 10), ("04 06:00", 45), ("04 17:00", 10)]
