"""SPEA2's and PESA2's selection against their naive twins."""

from collections import Counter

import numpy as np
import pytest

from tests.engine import naive_archives as naive
from wattplan_service.engine.genetic.pareto import MEMBER, sort_members
from wattplan_service.engine.genetic.pesa2 import keep_least_squeezed
from wattplan_service.engine.genetic.spea2 import keep_strongest
from wattplan_service.engine.genetic.tournament import tournament_odds
from wattplan_service.engine.jit.random import Streams, below

SIZE = 12


def cloud(seed):
    """From a single point to a front that overflows the archive, often with repeats."""
    random = np.random.default_rng(seed)
    count, span, depth = (1, 2, 9, 50, 50, 50)[seed % 6], (1, 6, 30, 200, 200)[seed % 5], 1 + seed // 30 * 60
    time = random.integers(0, span, count)
    energy = (span - time) ** (1 + seed % 4 // 2) + random.integers(0, depth, count)
    return list(zip(time.tolist(), energy.tolist(), strict=True))


def sorted_members(points):
    members, spare = np.zeros((2, len(points)), MEMBER)
    members["time"], members["energy"] = np.transpose(points)
    members["slot"] = np.arange(len(points))
    assert sort_members(members, False, spare) == len(points)
    return members, spare


def assert_survivors(members, kept, points, expected):
    goals = members[["time", "energy"]].tolist()
    assert goals[:kept] == [point for point, _ in expected]
    assert goals == [points[slot] for slot in members["slot"]]
    assert sorted(members["slot"]) == list(range(len(points)))


def chances(members, by_box, spare):
    tournament_odds(members, by_box, spare)
    return members["fitness"] / members["fitness"].sum()


@pytest.mark.parametrize("seed", range(60))
def test_spea2_keeps_and_mates_as_defined(seed):
    points = cloud(seed)
    members, spare = sorted_members(points)
    kept, expected = keep_strongest(members, SIZE, spare), naive.spea2_archive(points, SIZE)
    assert_survivors(members, kept, points, expected)
    fitness = [value for _, value in expected]
    assert members["fitness"][:kept].tolist() == fitness
    wanted = naive.tournament_chances(dict(enumerate(fitness)))
    assert chances(members[:kept], False, spare) == pytest.approx(list(wanted.values()))


@pytest.mark.parametrize("seed", range(60))
def test_pesa2_keeps_and_mates_as_defined(seed):
    points, twin_stream = cloud(seed), Streams(seed).new()
    members, spare = sorted_members(points)
    kept = keep_least_squeezed(members, SIZE, Streams(seed).new(), spare)
    expected = naive.pesa2_archive(points, SIZE, lambda count: below(twin_stream, count))
    assert_survivors(members, kept, points, expected)
    squeeze = Counter(box for _, box in expected)
    of_box = naive.tournament_chances(squeeze)
    wanted = [of_box[box] / squeeze[box] for _, box in expected]
    assert chances(members[:kept], True, spare) == pytest.approx(wanted)
