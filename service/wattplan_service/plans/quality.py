"""How good a front is. Points are [plan, (seconds, kWh)], sorted by time."""

import numpy as np

from wattplan.v1.plan_pb2 import FrontQuality
from wattplan_service.engine.model import Bounds, Floats, TimeGoal
from wattplan_service.plans.front import scaled

# The box reaches past the baseline, since the ends of a front often lose to it on the other goal.
_BOX_SCALE = 1.5
# Shares of the bounds that stand in for the baseline's distance from them, where that is smaller.
_LEAST_DISTANCE = np.array([0.1, 0.01])
_BOUND_NOISE = 1e-6


def front_quality(
    points: Floats, bounds: Bounds, baseline: tuple[float, float], goal: TimeGoal
) -> FrontQuality:
    time_bound = bounds.weighted_tardiness_seconds if goal is TimeGoal.TARDINESS else bounds.makespan_seconds
    energy_bound_kwh, least_kwh = bounds.energy_kwh, points[:, 1].min()
    # A plan that meets the bound may be below it by rounding alone.
    if least_kwh < energy_bound_kwh <= least_kwh * (1 + _BOUND_NOISE):
        energy_bound_kwh = least_kwh
    return FrontQuality(
        front_size=len(points),
        hypervolume=hypervolume(points, (time_bound, bounds.energy_kwh), baseline),
        spacing=spacing(points),
        makespan_bound_minutes=bounds.makespan_seconds / 60,
        energy_bound_kwh=energy_bound_kwh,
    )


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
