"""A profile against an array with one level for each second."""

import numpy as np
import pytest

from wattplan_service.engine.rules.profiles import (
    add,
    clear,
    empty_profile,
    find,
    join_profiles,
    new_profiles,
)

SECONDS, MOST_BOOKINGS = 60, 12


def steps_by_second(profiles, profile, random):
    found = {
        time: find(profiles, profile, int(random.integers(40)), time)
        for time in random.permutation(SECONDS).tolist()
    }
    return profiles.steps[[found[time] for time in range(SECONDS)]]


@pytest.mark.parametrize("seed", range(8))
def test_bookings_add_up_and_leave_no_step_behind(seed):
    random, starts, limits = np.random.default_rng(seed), np.array([0, 7, 30]), np.array([1.0, 5.0, 2.0])
    empty = join_profiles([empty_profile(starts, limits), empty_profile(starts, limits + 1)])
    # Two steps for each booking: any that is not given back overflows, which the bounds checks see.
    profiles, bookings = new_profiles(empty, 2 * MOST_BOOKINGS), []
    for turn in range(1, 120):
        if turn % 50 == 0:
            clear(profiles)
            bookings.clear()
        elif len(bookings) == MOST_BOOKINGS or (bookings and random.random() < 0.35):
            add(profiles, *bookings.pop(random.integers(len(bookings))), -1)
        else:
            profile, machine, working = random.integers([2, 40, 2]).tolist()
            start, end = sorted(random.choice(SECONDS, 2, replace=False).tolist())
            bookings.append((profile, machine, start, end, float(random.integers(1, 5)), working))
            add(profiles, *bookings[-1], 1)
        for profile in range(2):
            expected, edges = np.zeros((SECONDS, 2)), set(starts.tolist())
            for _, _, start, end, *values in (each for each in bookings if each[0] == profile):
                expected[start:end] += values
                edges |= {start, end}
            steps = steps_by_second(profiles, profile, random)
            assert np.array_equal(np.column_stack([steps["level"], steps["working"]]), expected)
            assert np.array_equal(steps["limit"], np.repeat(limits + profile, [7, 23, 30]))
            assert set(steps["start"].tolist()) == edges
