"""Small files in the shapes that publishers and people give them. Every figure is made up."""

import json
from datetime import UTC, date, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from tests.client.files.tariffs import summary
from wattplan import InputError
from wattplan.files.json_writer import format_json
from wattplan.files.values.rates import parse_unit

BERLIN = {"time_zone": "Europe/Berlin"}
HEAD = "time,EUR/MWh\n"
WEEK = "days,from,to,ct/kWh\ndaily,00:00,24:00,10\nMon-Fri,06:00,22:00,20\nMon-Fri,17:00,20:00,30\n"


def hourly(*values, head=HEAD, first=0):
    return head + "".join(f"2027-01-04T{hour:02}:00Z,{value}\n" for hour, value in enumerate(values, first))


def a44(*series):
    root = "Publication_MarketDocument"
    return f'<?xml version="1.0"?><{root} xmlns="urn:x">{"".join(series)}</{root}>'


def series(points, *, hours=(0, 3), minutes=60, curve="A03"):
    body = "".join(
        f"<Point><position>{n}</position><price.amount>{v}</price.amount></Point>" for n, v in points.items()
    )
    return (
        "<TimeSeries><currency_Unit.name>EUR</currency_Unit.name>"
        f"<price_Measure_Unit.name>MWH</price_Measure_Unit.name><curveType>{curve}</curveType><Period>"
        f"<timeInterval><start>2027-01-04T0{hours[0]}:00Z</start><end>2027-01-04T0{hours[1]}:00Z</end>"
        f"</timeInterval><resolution>PT{minutes}M</resolution>{body}</Period></TimeSeries>"
    )


ONE, TWO, THREE = "2027-01-04T00:00:00Z", "2027-01-04T01:00:00Z", "2027-01-04T02:00:00Z"
SAME_TWO_HOURS = {
    "entsoe-old": '"MTU (CET/CEST)","Day-ahead Price [Currency/MWh]","Currency","BZN|FR"\n'
    '"04.01.2027 01:00 - 04.01.2027 02:00","1200.50","EUR"\n'
    '"04.01.2027 02:00 - 04.01.2027 03:00","-8","EUR"\n'
    '"04.01.2027 03:00 - 04.01.2027 04:00","n/e",""\n',
    "entsoe-new": "MTU (EET/EEST),Area,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
    "04/01/2027 02:00:00 - 04/01/2027 03:00:00,BZN|FI,1200.5,3\n"
    "04/01/2027 03:00:00 - 04/01/2027 04:00:00,BZN|FI,-8,\n",
    "entsoe-xml": a44(series({1: 1200.5, 2: -8}, hours=(0, 2))),
    "smard-old": "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh];Polen [€/MWh]\n"
    "04.01.2027;01:00;02:00;1.200,50;-\n04.01.2027;02:00;03:00;-8,00;-\n",
    "smard-english": "Start date;End date;Austria [€/MWh] Original resolutions\n"
    "Jan 4, 2027 1:00 AM;Jan 4, 2027 2:00 AM;1,200.50\nJan 4, 2027 2:00 AM;Jan 4, 2027 3:00 AM;-8.00\n",
    "octopus": "Period from,Period to,Agile Import price (p/kWh),Agile Export price (p/kWh)\n"
    "04/01/2027 00:00,04/01/2027 01:00,120.05,1\n04/01/2027 01:00,04/01/2027 02:00,-0.8,1\n",
    "octopus-api": {"results": [
        {"value_inc_vat": -0.8, "valid_from": TWO, "valid_to": THREE},
        {"value_inc_vat": 120.05, "valid_from": ONE, "valid_to": TWO},
    ]},
    "nord-pool": {"updatedAt": ONE, "currency": "SEK", "multiAreaEntries": [
        {"deliveryStart": ONE, "deliveryEnd": TWO, "entryPerArea": {"SE3": 1200.5}},
        {"deliveryStart": TWO, "deliveryEnd": THREE, "entryPerArea": {"SE3": -8}},
    ], "blocks": [{"deliveryStart": ONE, "deliveryEnd": THREE, "average": 596}]},
    "nord-pool-csv": "Delivery Start (CET);Delivery End (CET);SE3 Price (EUR);SE3 Volume (MWh)\n"
    "04.01.2027 01:00:00;04.01.2027 02:00:00;1200.5;7\n04.01.2027 02:00:00;04.01.2027 03:00:00;-8;7\n",
    "awattar": {"data": [
        {"start_timestamp": 1799020800000, "end_timestamp": 1799024400000, "marketprice": 1200.5,
         "unit": "Eur/MWh"},
        {"start_timestamp": 1799024400000, "end_timestamp": 1799028000000, "marketprice": -8,
         "unit": "Eur/MWh"},
    ]},
    "parallel-lists": {"unix_seconds": [1799020800, 1799024400], "price": [1200.5, -8], "unit": "EUR / MWh"},
    "titles": "Prices in EUR/MWh\nExported 2027-01-03\n\n"
    f"time,value\n{ONE},1200.5\n{TWO},-8\nAverage,596\nSource: made up\n",
    "row-of-units": f"time,Day ahead\n,ct/kWh\n{ONE},120.05\n{TWO},-0.8\n",
    "units-in-cells": f"time,price per kWh\n{ONE},€1.2005\n{TWO},-€0.008\n",
    "joined": f"{HEAD}{ONE},1200.5\n{HEAD}{ONE},1200.5\n{TWO},-8\n",
    "period-ends": f"Period ending,EUR/MWh\n{TWO},1200.5\n{THREE},-8\n",
    "last-minutes": "Date,Time (UTC),EUR/MWh\n2027-01-04,00:00-00:59,1200.5\n2027-01-04,01:00-01:59,-8\n",
    "hour-numbers": "Date (UTC),Hour,EUR/MWh\n2027-01-04,0,1200.5\n2027-01-04,1,-8\n",
    "serial-days": "Time (UTC);EUR/MWh\n46391;1200,5\n46391,041667;-8\n",
    "two-clocks": "HourDK,HourUTC,EUR/MWh\n2027-01-04 01:00,2027-01-04 00:00,1200.5\n"
    "2027-01-04 02:00,2027-01-04 01:00,-8\n",
}  # fmt: skip


@pytest.mark.parametrize("kind", SAME_TWO_HOURS)
def test_each_kind_is_recognised_by_its_content(read, kind):
    tariff = read(SAME_TWO_HOURS[kind])
    assert summary(tariff) == ("2027-01-04 00:00", [60, 60], [1200.5, -8])
    assert tariff.currency == {"octopus": "GBP", "octopus-api": "GBP", "nord-pool": "SEK"}.get(kind, "EUR")
    assert read(format_json(tariff)) == tariff


@pytest.mark.parametrize(
    ("heading", "kind", "factor"),
    [
        ("Price (Eur/K Wh)", "price", 1), ("Price GR (EUR/MWh)", "price", 0.001),
        ("EUR/kWh zone C", "price", 1), ("Preis in Cent pro kWh", "price", 0.01), ("c€/kWh", "price", 0.01),
        ("price per kWh (p)", "price", 0.01),
        ("SEK_per_kWh", "price", 1), ("öre/kWh", "price", 0.01), ("co2_g_per_kwh", "carbon", 1),
        ("gCO₂eq/kWh", "carbon", 1), ("kg CO2e/MWh", "carbon", 1), ("tCO2/MWh", "carbon", 1000),
    ],
)  # fmt: skip
def test_units(heading, kind, factor):
    unit = parse_unit(heading)
    assert (unit.kind, float(unit.amount / unit.kwh)) == (kind, factor)


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("day", [date(2027, 3, 27), date(2027, 10, 30)])
@pytest.mark.parametrize("ends", ["none", "true", "by the clock", "time alone"])
@pytest.mark.parametrize("direction", [1, -1])
def test_clock_changes(read, minutes, day, ends, direction):
    zone, step = ZoneInfo("Europe/Berlin"), timedelta(minutes=minutes)
    first, rows = datetime(day.year, day.month, day.day, 21, tzinfo=UTC), []
    for n in range(6 * 60 // minutes):
        start, end = ((first + k * step).astimezone(zone) for k in (n, n + 1))
        until = {"true": f"{end:%F %R}", "by the clock": f"{start + step:%F %R}", "time alone": f"{end:%R}"}
        rows.append(f"{start:%F %R}{f' - {until[ends]}' if ends in until else ''},{n}\n")
    tariff = read(HEAD + "".join(rows[::direction]), **BERLIN)
    assert summary(tariff) == (f"{day} 21:00", [minutes] * len(rows), list(range(len(rows))))


def test_an_empty_row_for_the_skipped_hour_is_no_gap(read):
    text = HEAD + "28.03.2027 01:00,1\n28.03.2027 02:00,\n28.03.2027 03:00,2\n"
    assert summary(read(text, **BERLIN)) == ("2027-03-28 00:00", [60, 60], [1, 2])


def test_numbered_hours_run_to_25_when_the_clocks_go_back(read):
    text = "date,hour,EUR/MWh\n" + "".join(f"20271031,{n},{n}\n" for n in range(1, 26))
    assert summary(read(text, **BERLIN)) == ("2027-10-30 22:00", [60] * 25, list(range(1, 26)))


@pytest.mark.parametrize(("second", "start"), [("02/03", "2027-03-01"), ("01/04", "2027-01-03")])
def test_the_next_day_shows_the_date_order(read, second, start):
    text = f"{HEAD}01/03/2027 23:00,1\n{second}/2027 00:00,2\n"
    assert summary(read(text, time_zone="UTC"))[0] == f"{start} 23:00"


AREAS = "time,area,EUR/MWh\n" + "".join(f"{t},north,1\n{t},south,2\n" for t in (ONE, TWO))


@pytest.mark.parametrize(
    ("content", "choices", "options", "prices"),
    [
        (hourly("1,2", "3,4", head="t,DK1 €/MWh,DK2 €/MWh\n"), "DK1.*DK2", {"columns": ["dk2"]}, [2, 4]),
        (AREAS, "north.*south", {"columns": ["south"]}, [2, 2]),
        (a44(series({1: 5}), series({1: 6}, minutes=15)), "PT60M.*PT15M", {"columns": ["PT60M"]}, [5] * 3),
        (hourly(12, 13, head="time,price\n"), "EUR/MWh.*ct/kWh", {"units": ["ct/kWh"]}, [120, 130]),
        (hourly(12, 13, head="time,price/kWh\n"), "--unit", {"units": ["p/kWh"]}, [120, 130]),
        (hourly(12, 13, head=""), "--unit", {"units": ["THB/MWh"]}, [12, 13]),
        (HEAD + "2027-01-04 00:00,1\n2027-01-04 01:00,2", "UTC.*Europe/Berlin", BERLIN, [1, 2]),
        (HEAD + "1/2/2027 0:00Z,1\n1/2/2027 1:00Z,2", "February.*January", {"date_order": "mdy"}, [1, 2]),
        (f"t;€/MWh\n{ONE};1,234\n{TWO};5", "point or comma", {"decimal_mark": ","}, [1.234, 5]),
    ],
)
def test_what_is_ambiguous_is_asked_for(read, content, choices, options, prices):
    with pytest.raises(InputError, match=choices):
        read(content)
    assert summary(read(content, **options))[2] == prices


@pytest.mark.parametrize(
    "content",
    [hourly(1, "-", 3, 4), hourly(1, 2, 3, 4).replace("2027-01-04T01:00Z,2\n", ""),
     a44(series({1: 1, 3: 3, 4: 4}, hours=(0, 4), curve="A01"))],
)  # fmt: skip
def test_a_gap_is_reported_and_filled_only_on_request(read, notices, content):
    gap = "gap from 2027-01-04 01:00 UTC to 2027-01-04 02:00 UTC"
    with pytest.raises(InputError, match=gap):
        read(content)
    assert summary(read(content, fill_gaps=True))[1:] == ([120, 60, 60], [1, 3, 4])
    assert gap in notices[0]


def test_the_resolution_may_change(read):
    quarters = "".join(f"2027-01-04T{5 + n // 4:02}:{n % 4 * 15:02}Z,1\n" for n in range(6))
    assert summary(read(hourly(*[1] * 5) + quarters))[1] == [60] * 5 + [15] * 6
    text = a44(series({1: 1, 3: 2}), series({1: 3, 2: 4}, hours=(3, 4), minutes=15))
    assert summary(read(text))[1:] == ([60] * 3 + [15] * 4, [1, 1, 2, 3, 4, 4, 4])


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("", "is empty"),
        (HEAD, "no row with a time and a number"),
        (hourly(1, "1O", 3), 'line 3, column "EUR/MWh": "1O"'),
        (hourly(1, "1,5"), "line 3 has 3 cells under 2 headings"),
        (hourly(1, 2, "3 ct/kWh"), "line 4.*column's unit"),
        (hourly(1, "1e99"), "cannot be right"),
        (hourly(1, 2) + "2027-01-04T0200:,3\n", "line 4.*not a time"),
        (HEAD + "2027-01-0x 00:00Z,3\n" + hourly(1, 2, head="", first=1), "line 2.*not a time"),
        (hourly(1, 2) + "2027-02-30T00:00Z,3\n", "line 4.*not a date that exists"),
        (hourly(1, 2) + f"{TWO},3\n", "line 3 and line 4 both begin"),
        (f"{HEAD}{ONE} - {THREE},1\n{TWO} - {THREE},2\n", "line 2 lasts until"),
        (HEAD + "28.03.2027 01:00,1\n28.03.2027 02:00,2\n", "line 3.*clocks skip"),
        (HEAD + "".join(f"31.10.2027 0{hour}:00,1\n" for hour in range(5)), "gap from 2027-10-31 01:00"),
        ({"error": "no such area"}, "no list of times and values"),
        ('<!DOCTYPE a [<!ENTITY b "5">]>' + a44(series({1: "&b;"})).partition("?>")[2], "never expanded"),
        (a44(series({1: "&b;"})), "undefined entity"),
        (a44(series({4: 1})), "from 1 to 3"),
        (a44("<Reason><text>No matching data</text></Reason>"), "No matching data"),
        ("days,from,to,ct/kWh\nMon-Fri,00:00,24:00,1\n", "no rate from Saturday 00:00 to Monday 00:00"),
        (WEEK + "daily,00:00,24:00,1\n", "line 2 never applies"),
        ("season,from,ct/kWh\nwinter,06:00,2\nsummer,07:00,1\n", "--season winter=MONTHS"),
        (WEEK + "Mon-Fry,01:00,02:00,1\n", "line 5.*names no weekdays"),
    ],
)
def test_a_fault_is_named_with_its_place(read, content, expected):
    with pytest.raises(InputError, match=expected):
        read(content, **BERLIN)


@pytest.mark.parametrize(
    "content",
    [
        WEEK,
        WEEK + "*,02:00,03:00,10\nMax,,,30\n",
        "Tage;von;bis;ct/kWh\nMo-Fr;6:00;17:00;20\nMo-Fr;17:00;20:00;30\nMo-Fr;20:00;22:00;20\n"
        "täglich;22:00;6:00;10\nSa, So;6:00;22:00;10\n",
        "days,hours,ct/kWh\ndaily,00:00-24:00,10\ndaily,6-22,20\ndaily,17-20,30\nweekend,all day,10\n",
        "name,when,hours,ct/kWh\nnight,,,10\nday,weekdays,6am-10pm,20\npeak,weekdays,17-20,30\n",
        [
            {"start": "00:00", "end": "24:00", "price_per_kwh": 0.1},
            {"weekdays": [1, 2, 3, 4, 5], "start": "06:00", "end": "22:00", "price_per_kwh": 0.2},
            {"weekdays": [1, 2, 3, 4, 5], "start": "17:00", "end": "20:00", "price_per_kwh": 0.3},
        ],
    ],
)
def test_a_weekly_tariff_follows_the_local_clock(read, content):
    """From Friday to Monday, with an hour less on Sunday."""
    start, minutes, prices = summary(read(content, first_day=date(2027, 3, 26), day_count=4, **BERLIN))
    assert start == "2027-03-25 23:00"
    assert [length / 60 for length in minutes] == [6, 11, 3, 2, 55, 11, 3, 2, 2]
    assert prices == [100, 200, 300, 200, 100, 200, 300, 200, 100]


def test_a_daily_tariff_needs_only_starts(read):
    tariff = read(
        "from,ct/kWh\n06:00,20\n22:00,10\n", time_zone="UTC", first_day=date(2027, 1, 4), day_count=1
    )
    assert summary(tariff) == ("2027-01-04 00:00", [360, 960, 120], [100, 200, 100])


def carbon(*values):
    times = [datetime(2027, 1, 4, 1) + timedelta(minutes=30 * n) for n in range(len(values) + 1)]
    rows = [
        {"from": f"{start:%FT%R}Z", "to": f"{end:%FT%R}Z", "intensity": {"forecast": value, "actual": None},
         "generationmix": [{"fuel": "wind", "perc": 40}]}
        for (start, end), value in zip(pairwise(times), values, strict=True)
    ]  # fmt: skip
    return json.dumps({"data": {"regionid": 3, "shortname": "North", "data": rows}})


def test_prices_and_carbon_combine_over_the_time_that_they_share(read, notices):
    tariff = read(carbon(200, 210, 220), hourly(10, 20, 30, 40), surcharge_per_kwh=0.1)
    assert summary(tariff) == ("2027-01-04 01:00", [30] * 3, [120, 120, 130])
    assert [period.co2_g_per_kwh for period in tariff.periods] == [200, 210, 220]
    assert "the time that they share" in notices[0]


def test_a_weekly_tariff_covers_the_days_of_the_other_file(read):
    assert summary(read(WEEK, carbon(200, 210), time_zone="UTC+04:30")) == (
        "2027-01-04 01:00", [30, 30], [100, 200]
    )  # fmt: skip


@pytest.mark.parametrize(
    ("contents", "options", "expected"),
    [
        ((carbon(1), hourly(1, 2, first=5)), {}, "share no time"),
        ((hourly(1, 2), hourly(1, 2)), {}, "both give the price"),
        ((carbon(1),), {"surcharge_per_kwh": 0.1}, "--surcharge adds to prices"),
        ((hourly(1, 2),), {"units": ["g/kWh"]}, "no chosen column"),
        ((hourly(1, 2),), {"columns": ["peak"]}, 'Use one of "EUR/MWh"'),
        ((hourly(1, 2),), {"day_count": 3}, "no file is one"),
    ],
)
def test_files_and_options_must_fit_together(read, contents, options, expected):
    with pytest.raises(InputError, match=expected):
        read(*contents, **options)
