"""Ranks and thins a front. Points are [plan, (time goal, energy goal)], and less is better."""

import heapq
import math

import numpy as np

from wattplan_service.engine.model import Floats, Ints

# Equal amounts differ by this much when they are added up in another order.
_ABSOLUTE_NOISE = 1e-8
_RELATIVE_NOISE = 1e-11
_TIME_NOISE = 1e-14


def with_noise(seconds: float) -> float:
    """The most that still counts as the same time. Weighted tardiness is a sum of floats."""
    return seconds * (1 + _TIME_NOISE)


def non_dominated(points: Floats) -> Ints:
    """Rows in order of time, each with less energy than the one before, beyond rounding noise."""
    kept: list[int] = []
    ceiling, (times, energies) = math.inf, points.T.tolist()
    for row in np.lexsort((points[:, 1], points[:, 0])).tolist():
        if energies[row] < ceiling:
            if kept and times[row] <= with_noise(times[kept[-1]]):
                kept.pop()
            kept.append(row)
            ceiling = energies[row] - _ABSOLUTE_NOISE - _RELATIVE_NOISE * abs(energies[row])
    return np.array(kept, np.int64)


def scaled(points: Floats) -> Floats:
    spans = np.ptp(points, axis=0)
    return (points - points.min(axis=0)) / np.where(spans > 0, spans, 1)


def ranking(points: Floats, energy_weight: float) -> Ints:
    """Rows by weighted distance from the ideal point; among equals, by time."""
    time, energy = scaled(points).T
    distance = (1 - energy_weight) * time**2 + energy_weight * energy**2
    # At either extreme the goal itself decides, as rounding would merge its smallest squares.
    if 0 < energy_weight < 1:
        distance = distance.round(12)
    return np.lexsort((time, distance))


def thin(points: Floats, count: int, energy_weight: float) -> Ints:
    """At most `count` rows of a front that is sorted by time, in that order.

    Takes the first-ranked, both ends, and then always the one that adds the most hypervolume.
    """
    if count >= len(points):
        return np.arange(len(points))
    first = int(ranking(points, energy_weight)[0])
    kept = list(dict.fromkeys([first, 0, len(points) - 1]))[:count]
    time, energy = points.T
    best_in_gaps: list[tuple[float, int, int, int]] = []

    def offer(left: int, right: int) -> None:
        if right - left > 1:
            gains = (time[right] - time[left + 1 : right]) * (energy[left] - energy[left + 1 : right])
            best = int(gains.argmax())
            heapq.heappush(best_in_gaps, (-gains[best], left + 1 + best, left, right))

    offer(0, first)
    offer(first, len(points) - 1)
    while len(kept) < count:
        _, row, left, right = heapq.heappop(best_in_gaps)
        kept.append(row)
        offer(left, row)
        offer(row, right)
    return np.sort(kept)
