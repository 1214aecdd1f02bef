"""SPEA2's and PESA-II's selection as their authors define it, on lists of (time, energy)."""

import math
from collections import Counter
from itertools import product


def dominates(a, b):
    return a != b and a[0] <= b[0] and a[1] <= b[1]


def spea2_archive(points, size):
    """The survivors, each with its fitness."""
    points = sorted(points)
    scale = [1 / (max(goal) - min(goal) or math.inf) for goal in zip(*points, strict=True)]

    def squared_distances(index, among):
        gaps = [[(points[index][g] - points[o][g]) * scale[g] for g in (0, 1)] for o in among if o != index]
        return sorted(time * time + energy * energy for time, energy in gaps)

    everyone, k = range(len(points)), math.isqrt(len(points))
    strength = [sum(dominates(a, b) for b in points) for a in points]
    raw = [sum(strength[o] for o in everyone if dominates(points[o], point)) for point in points]
    kth = [math.sqrt([*squared_distances(index, everyone), math.inf][k - 1]) for index in everyone]
    fitness = [raw[index] + 1 / (kth[index] + 2) for index in everyone]
    kept = [index for index in everyone if not raw[index]]
    if len(kept) < size:
        kept = sorted(sorted(everyone, key=fitness.__getitem__)[:size])
    while len(kept) > size:
        kept.remove(min(kept, key=lambda index: squared_distances(index, kept)))
    return [(points[index], fitness[index]) for index in kept]


def pesa2_archive(points, size, draw, grid=40):
    """The survivors, each with its box. `draw(n)` is a random number below n."""
    front = sorted(point for point in points if not any(dominates(other, point) for other in points))
    goals = list(zip(*front, strict=True))

    def cell(value, goal):
        return min(int(grid * (value - min(goal)) / (max(goal) - min(goal) or 1)), grid - 1)

    kept = [(point, tuple(map(cell, point, goals))) for point in front]
    while len(kept) > size:
        squeeze = Counter(box for _, box in kept)
        crowded = [index for index, (_, box) in enumerate(kept) if squeeze[box] == max(squeeze.values())]
        del kept[crowded[draw(len(crowded))]]
    return kept


def tournament_chances(costs):
    """Plays every pair of entrants; the first wins a tie."""
    wins = Counter(min(pair, key=costs.__getitem__) for pair in product(costs, repeat=2))
    return {entrant: wins[entrant] / len(costs) ** 2 for entrant in costs}
