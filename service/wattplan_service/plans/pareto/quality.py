"""How good a front is. Points are [plan, (seconds, energy goal)], sorted by time."""

import numpy as np

from wattplan.v1.plan_pb2 import FrontQuality
from wattplan_service.engine.model import Bounds, Floats, Rates, TimeGoal
from wattplan_service.plans.pareto.front import scaled

# The box reaches past the baseline, since the ends of a front often lose to it on the other goal.
_BOX_SCALE = 1.5
# Shares of the bounds that stand in for the baseline's distance from them, where that is smaller.
_LEAST_DISTANCE = np.array([0.1, 0.01])
_BOUND_NOISE = 1e-6
_NEGATIVE_ROOM = 2


def front_quality(
    points: Floats,
    bounds: Bounds,
    baseline: tuple[float, float],
    goal: TimeGoal,
    rates: Rates | None,
    least_kwh: float = np.inf,
) -> FrontQuality:
    """`rates` are those of the energy goal. `least_kwh` is that of the plans whose figures are known."""
    time_bound = bounds.weighted_tardiness_seconds if goal is TimeGoal.TARDINESS else bounds.makespan_seconds
    energy_bound_kwh = bounds.energy_kwh
    if rates is None:
        least_kwh = min(least_kwh, points[:, 1].min())
    # A plan that meets the bound may be below it by rounding alone.
    if least_kwh < energy_bound_kwh <= least_kwh * (1 + _BOUND_NOISE):
        energy_bound_kwh = least_kwh
    corner = time_bound, _energy_corner(bounds.energy_kwh, baseline[1], rates)
    return FrontQuality(
        front_size=len(points),
        hypervolume=hypervolume(points, corner, baseline),
        spacing=spacing(points),
        makespan_bound_minutes=bounds.makespan_seconds / 60,
        energy_bound_kwh=energy_bound_kwh,
    )


def _energy_corner(bound_kwh: float, baseline: float, rates: Rates | None) -> float:
    """Where the box begins on the energy goal: at the least energy, all at the lowest rate."""
    lowest = 1.0 if rates is None else float(rates.per_kwh.min())
    # Below zero more energy costs less, so that is no bound, and the box needs room.
    return lowest * bound_kwh if lowest >= 0 else _NEGATIVE_ROOM * min(lowest * bound_kwh, baseline)


def hypervolume(points: Floats, bounds: tuple[float, float], baseline: tuple[float, float]) -> float:
    """The share of the box from the bounds to beyond the baseline that the points dominate."""
    ideal = np.array(bounds, np.float64)
    sides = _BOX_SCALE * np.maximum(np.array(baseline) - ideal, _LEAST_DISTANCE * np.abs(ideal))
    time, energy = ((points - ideal) / np.where(sides > 0, sides, 1)).clip(0, 1).T
    return min(float((np.diff(time, append=1) * (1 - np.minimum.accumulate(energy))).sum()), 1.0)


def spacing(points: Floats) -> float:
    """Schott's measure on goals scaled to 0..1: the deviation of the distances to the nearest plan."""
    if len(points) < 3:
        return 0.0
    gaps = np.abs(np.diff(scaled(points), axis=0)).sum(axis=1)
    return float(np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps)).std(ddof=1))
