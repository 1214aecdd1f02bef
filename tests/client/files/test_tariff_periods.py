"""Where a file's periods begin and end, if it gives only an end or a number. Every figure is made up."""

from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.client.files.tariffs import summary
from wattplan import InputError, read_tariff
from wattplan.v1.snapshot_pb2 import Snapshot

DAYS = [
    ("America/Chicago", date(2027, 3, 14)), ("America/Chicago", date(2027, 11, 7)),
    ("Europe/Berlin", date(2027, 3, 28)), ("Europe/Berlin", date(2027, 10, 31)),
    ("Europe/London", date(2027, 1, 14)),
]  # fmt: skip


def minutes_of(local):
    return local.hour * 60 + local.minute


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


# The headings after the date, and the cells for period n from 1, with its local start, end and minutes.
STYLES = {
    "counted": ("Period", lambda n, start, end, step: n),
    "counted from 0": ("Interval", lambda n, start, end, step: n - 1),
    "numbered by the clock": ("SettlementPeriod", lambda n, start, end, step: minutes_of(start) // step + 1),
    "start plus length": ("Hour Ending", lambda n, start, end, step: clock(minutes_of(start) + step)),
    "end as shown": ("Uhrzeit bis", lambda n, start, end, step: clock(minutes_of(end))),
    "24:00 tells": ("Time", lambda n, start, end, step: clock(minutes_of(end) or 1440)),
    "hour and quarter": (
        "Periodo",
        lambda n, start, end, step: f"H{(n + 3) // 4}Q{(n - 1) % 4 + 1}" if step == 15 else n,
    ),
    "hour and part": (
        "DeliveryHour,DeliveryInterval",
        lambda n, start, end, step: f"{start.hour + 1},{start.minute // step + 1}",
    ),
}


def periods_of(zone_name, day, minutes):
    zone, step = ZoneInfo(zone_name), timedelta(minutes=minutes)
    first, last = (datetime.combine(day + timedelta(n), time(), zone).astimezone(UTC) for n in (0, 1))
    edges = [(first + n * step).astimezone(zone) for n in range((last - first) // step + 1)]
    expected = f"{first:%F %R}", [minutes] * (len(edges) - 1), list(range(1, len(edges)))
    return [(n, edges[n - 1], edges[n]) for n in range(1, len(edges))], expected


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("minutes", [15, 30, 60])
@pytest.mark.parametrize(("zone", "day"), DAYS)
def test_a_day_in_each_style(read, style, minutes, zone, day):
    heading, cells = STYLES[style]
    periods, expected = periods_of(zone, day, minutes)
    rows = "".join(f"{day},{cells(*each, minutes)},{each[0]}\n" for each in periods)
    assert summary(read(f"Date,{heading},EUR/MWh\n{rows}", time_zone=zone)) == expected


@pytest.mark.parametrize("flag", [lambda start: "NY"[start.fold], lambda start: bool(start.dst())])
def test_a_flag_tells_the_repeated_hour_in_any_order(read, flag):
    periods, expected = periods_of("America/Chicago", date(2027, 11, 7), 60)
    periods[1:3] = periods[2], periods[1]
    rows = "".join(f"2027-11-07,HE{start.hour + 1:02},{n},{flag(start)}\n" for n, start, _ in periods)
    assert summary(read(f"Date,Hour,$/MWh,DSTFlag\n{rows}", time_zone="America/Chicago")) == expected


@pytest.mark.parametrize(
    "name", [lambda n: f"Hour {n}", lambda n: f"HE{n}", str, lambda n: clock(60 * n - 60)]
)
def test_a_column_for_each_hour(read, name):
    header = ",".join(["Date", *map(name, range(1, 25)), "Average"])
    rows = "".join(f"2027-01-0{4 + d},{','.join(str(24 * d + n) for n in range(24))},9\n" for d in (0, 1))
    tariff = read(f"Prices in EUR/MWh\n{header}\n{rows}", time_zone="UTC")
    assert summary(tariff) == ("2027-01-04 00:00", [60] * 48, list(range(48)))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Year,Month,Day,Hour ending", "2027,1,4,{n}"),
        ("Date,Hour Ending", "2027-01-04,0{n}00"),
        ("DELIVERYDATE,HOURENDING", "2027-01-04,{n}"),
        ("PERIODEND", "2027-01-04 0{n}:00"),
        ("OPR_DT,HE,OPR_INTERVAL", "2027-01-04,{n},0"),
    ],
)
def test_other_ways_to_write_an_hours_end(read, heading, cells):
    rows = "".join(f"{cells.format(n=n)},{n}\n" for n in (1, 2))
    tariff = read(f"{heading},value\n{rows}", time_zone="UTC", units=["EUR/MWh"])
    assert summary(tariff) == ("2027-01-04 00:00", [60, 60], [1, 2])


def stamped(first, minutes, count, head="time,EUR/MWh\n"):
    times = (datetime(2027, 1, 4) + timedelta(minutes=first + n * minutes) for n in range(count))
    return head + "".join(f"{each:%F %R},{n}\n" for n, each in enumerate(times))


@pytest.mark.parametrize(
    "content",
    [
        stamped(15, 15, 96),
        {
            "data": [
                {"unit": "$/MWh", "results": [{"data": [["2027-01-04T01:00Z", 1], ["2027-01-04T02:00Z", 2]]}]}
            ]
        },
        stamped(60, 60, 3, "Times mark the end of each period\ntime,EUR/MWh\n"),
        stamped(30, 30, 3, "SETTLEMENTDATE,RRP ($/MWh)\n"),
        {
            "unit": "$/MWh",
            "results": [
                {
                    "name": "price_VIC1",
                    "date_start": "2027-01-04T00:05Z",
                    "data": [["2027-01-04T00:05Z", 1], ["2027-01-04T00:10Z", 2]],
                }
            ],
        },
    ],
)
def test_ends_are_recognised_and_can_be_overruled(read, notices, content):
    assert summary(read(content, time_zone="UTC"))[0] == "2027-01-04 00:00"
    assert "read as the ends of periods" in notices[0]
    assert summary(read(content, time_zone="UTC", stamps="start"))[0] > "2027-01-04 00:00"


@pytest.mark.parametrize(
    ("content", "flag", "options", "start", "minutes"),
    [
        (stamped(60, 60, 24), "--stamps", {"stamps": "end"}, "00:00", 60),
        ("date,hour,EUR/MWh\n2027-01-04,6,1\n2027-01-04,7,2\n", "--stamps", {"stamps": "start"}, "06:00", 60),
        ("date,hour,EUR/MWh\n2027-01-04,6,1\n2027-01-04,7,2\n", "--stamps", {"stamps": "end"}, "05:00", 60),
        (
            "date,SP,£/MWh\n2027-01-04,3,1\n2027-01-04,4,2\n",
            "--period-minutes",
            {"period_minutes": 30},
            "01:00",
            30,
        ),
        (
            "from,to,€/MWh\n2027-01-04 01:00,2027-01-04 03:00,1\n2027-01-04 02:00,2027-01-04 03:00,2\n",
            "--ignore-ends",
            {"ignore_ends": True},
            "01:00",
            60,
        ),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(read, content, flag, options, start, minutes):
    with pytest.raises(InputError, match=flag):
        read(content, time_zone="UTC")
    first, lengths, _ = summary(read(content, time_zone="UTC", **options))
    assert (first, set(lengths)) == (f"2027-01-04 {start}", {minutes})


def test_24_hours_on_a_day_of_25_leave_a_gap(read):
    rows = "".join(f"2027-10-31,{n},{n}\n" for n in range(1, 25))
    with pytest.raises(InputError, match="gap from 2027-10-31 01:00"):
        read(f"date,hour,EUR/MWh\n{rows}", time_zone="Europe/Berlin")


def spans(*pairs):
    return [{"from": f"2027-01-04T{a}Z", "to": b and f"2027-01-04T{b}Z", "EUR/MWh": 5} for a, b in pairs]


@pytest.mark.parametrize(
    "content",
    [
        spans(("00:00:01", "00:30:00"), ("00:30:01", "01:00:00"), ("01:00:01", "01:30:00")),
        spans(("00:01", "00:30"), ("00:31", "01:00"), ("01:01", "01:30")),
        spans(("00:00", "00:30"), ("00:30", "02:00"), ("01:00", "01:30")),
    ],
)
def test_edges_that_are_a_little_off(read, content):
    assert summary(read(content))[:2] == ("2027-01-04 00:00", [30] * 3)


def test_a_rate_with_no_end_lasts(read):
    assert summary(read(spans(("00:00", None)))) == ("2027-01-04 00:00", [366 * 1440], [5])
    carbon = "time,g/kWh\n2029-01-04T00:00Z,100\n2029-01-04T01:00Z,200\n"
    assert summary(read(spans(("00:00", None)), carbon)) == ("2029-01-04 00:00", [60, 60], [5, 5])


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("01-04T00", "01-04T23", 24),
        ("07-03T23", "07-04T22", 24),
        ("03-28T00", "03-28T23", 23),
        ("01-04T00", "01-04T03", 3),
    ],
)
def test_a_short_day_is_filled_so_that_it_repeats_in_step(save, start, end, hours):
    path = save(f"start,end,p/kWh\n2027-{start}:00Z,2027-{end}:00Z,30\n".encode(), "day.csv")
    assert summary(read_tariff(path, snapshot=Snapshot(time_zone="Europe/London")))[1] == [60 * hours]
