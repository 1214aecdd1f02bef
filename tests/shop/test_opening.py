"""Open periods and the arithmetic on them, against one flag for each second."""

import random

import numpy as np
import pytest

from tests.floor.rules import opening as flags_of
from tests.plans.schedules import read
from tests.shop.workshop import MONDAY_SIX, job, workshop
from wattplan_service.engine.model import NONE
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.hours.opening import Opening

HORIZON = 60


@pytest.mark.parametrize("seed", range(10))
def test_arithmetic_matches_counting_seconds(seed):
    rng = random.Random(seed)
    periods = [np.array(sorted(rng.sample(range(HORIZON + 1), 2 * count)), np.int64) for count in (5, 0, 9)]
    opening = Opening(np.array([2, NONE, 0, 1]), tuple(each.reshape(-1, 2) for each in periods), HORIZON, ())
    for machine, edges in enumerate([periods[2], [0, HORIZON], periods[0], periods[1]]):
        is_open = np.searchsorted(edges, np.arange(HORIZON), "right") % 2 == 1
        for _ in range(60):
            time, seconds, pausable = rng.randrange(HORIZON), rng.randint(1, 12), rng.random() < 0.5
            fits = [
                (begin, end)
                for begin in np.flatnonzero(is_open).tolist()
                for end in range(
                    begin + seconds, HORIZON + 1 if pausable else min(begin + seconds, HORIZON) + 1
                )
                if is_open[end - 1] and is_open[begin:end].sum() == seconds
            ]
            after, before = [fit for fit in fits if fit[0] >= time], [fit for fit in fits if fit[1] <= time]
            earliest = opening.earliest(machine, time, seconds, pausable)
            latest = opening.latest(machine, time, seconds, pausable)
            assert earliest == after[0] if after else earliest[1] > HORIZON
            assert latest == before[-1] if before else latest[0] < 0
            assert (opening.room(machine, np.array([time]), pausable)[0] >= seconds) == bool(after)

            until = rng.randint(time + 1, HORIZON)
            span = np.array([machine]), np.array([time]), np.array([until])
            assert opening.open_seconds(*span)[0] == is_open[time:until].sum()
            _, begins, ends = opening.open_parts(*span, np.array([True]))
            covered = [second for part in map(range, begins, ends) for second in part]
            assert covered == (time + np.flatnonzero(is_open[time:until])).tolist()
            if after and pausable:
                assert opening.end_of(*span[:2], np.array([seconds]), np.array([True]))[0] == after[0][1]


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Berlin", 1_806_100_000),  # the clocks go forward on the next day
        ("Europe/Berlin", 1_824_850_000),  # and back
        ("Australia/Lord_Howe", 1_822_400_000),  # by half an hour
        ("Pacific/Apia", 1_325_100_000),  # a whole day is skipped
        ("Pacific/Kiritimati", MONDAY_SIX),
        ("America/Adak", MONDAY_SIX),
    ],
)
def test_shifts_unroll_as_the_wall_clock_says(zone, start):
    times = [
        ("02:30", "03:15"),
        ("01:00", "02:10"),
        ("22:00", "00:30"),
        ("12:00", "13:00"),
        ("13:00", "14:00"),
    ]
    shifts = [{"start": begin, "end": end} for begin, end in times]
    shifts.append({"weekdays": [1], "start": "09:00", "end": "09:00"})
    calendars, length = [{"id": "day", "shifts": shifts}], 4 * 86_400
    snapshot = workshop(saw={"calendar_id": "day"}, calendars=calendars, time_zone=zone)
    snapshot.start_time.seconds = start
    edges = read(snapshot)[0].model.open_periods[0].ravel()
    assert (np.diff(edges) > 0).all()
    expected = flags_of(snapshot, snapshot.stages[0].machines[0], length)
    assert edges[edges < length].tolist() == np.flatnonzero(np.diff(expected, prepend=False)).tolist()


@pytest.mark.parametrize("start", [-62_135_596_800, 253_402_300_799 - 731 * 86_400])
def test_calendars_work_in_the_first_and_last_years(start):
    snapshot = workshop(saw={"calendar_id": "day"}, time_zone="Asia/Tokyo", start_time={"seconds": start})
    assert np.median(np.diff(read(snapshot)[0].model.open_periods[0])) == 8 * 3600


def test_too_many_shifts_are_refused():
    shifts = [{"start": f"{m // 60}:{m % 60:02}", "end": "24:00"} for m in range(1440)]
    snapshot = workshop(job(), calendars=[{"id": name, "shifts": shifts} for name in "abcd"])
    for name in "abcd":
        snapshot.stages[0].machines.add(id=name, calendar_id=name)
    with pytest.raises(RequestError, match="limit is 4,000,000"):
        read(snapshot)
