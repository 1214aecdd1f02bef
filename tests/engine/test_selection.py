from collections import Counter

import numpy as np
import pytest

from tests.engine import naive
from wattplan_service.engine.genetic.operators import cross, draw_subset, mutate, shuffle
from wattplan_service.engine.genetic.pareto import MEMBER, keep_best, rank_fronts, sort_members
from wattplan_service.engine.jit.random import Streams


def ranked_members(seed, count=80):
    members, spare = np.zeros(count, MEMBER), np.zeros(count, MEMBER)
    members["time"], members["energy"] = np.random.default_rng(seed).integers(0, 5 + 3 * seed, (2, count))
    members["slot"] = np.arange(count)
    points = points_of(members)
    distinct = members[: sort_members(members, True, spare)]
    rank_fronts(distinct, spare)
    return points, members, distinct, spare


def points_of(members):
    return members[["time", "energy"]].tolist()


@pytest.mark.parametrize("seed", range(20))
def test_ranks_match_comparing_all_pairs(seed):
    points, _, distinct, _ = ranked_members(seed)
    fronts = [points_of(distinct[distinct["rank"] == rank]) for rank in range(distinct["rank"].max() + 1)]
    assert fronts == naive.fronts(points)


@pytest.mark.parametrize("seed", range(20))
def test_survivors_are_the_best_by_front_and_crowding(seed):
    points, members, distinct, spare = ranked_members(seed)
    standing = [
        (rank, -distance, point)
        for rank, front in enumerate(naive.fronts(points))
        for point, distance in zip(front, naive.crowding(front), strict=True)
    ]
    kept = keep_best(distinct, 20, spare)
    assert points_of(members[:kept]) == sorted(point for *_, point in sorted(standing)[:20])
    assert [points[slot] for slot in members["slot"]] == points_of(members)
    assert sorted(members["slot"]) == list(range(len(members)))


@pytest.mark.parametrize("count", [1, 2, 9, 70])
def test_pox_keeps_a_subset_in_place_and_the_rest_in_the_other_order(count):
    stream = Streams(count).new()
    keeper, donor, child = np.zeros((3, count), np.uint16)
    kept, spare = np.zeros((2, count + 1), np.uint16)
    for _ in range(20):
        shuffle(keeper, stream), shuffle(donor, stream), draw_subset(kept, stream)
        cross(keeper, donor, kept, child, spare)
        others = iter(job for job in donor if not kept[job])
        assert child.tolist() == [job if kept[job] else next(others) for job in keeper]


def test_shuffling_gives_each_order_equally_often():
    stream, order, seen = Streams(1).new(), np.zeros(3, np.uint16), Counter()
    for _ in range(6000):
        shuffle(order, stream)
        seen[tuple(order.tolist())] += 1
    assert len(seen) == 6
    assert min(seen.values()) > 900


def test_mutation_reaches_exactly_the_swaps_and_insertions():
    stream, seen, expected = Streams(1).new(), set(), set()
    for _ in range(2000):
        order = np.arange(5, dtype=np.uint16)
        mutate(order, stream)
        seen.add(tuple(order.tolist()))
    for a, b in ((a, b) for a in range(5) for b in range(5) if a != b):
        swapped, moved = list(range(5)), list(range(5))
        swapped[a], swapped[b] = b, a
        moved.insert(b, moved.pop(a))
        expected |= {tuple(swapped), tuple(moved)}
    assert seen == expected
