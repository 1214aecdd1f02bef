"""What the meter reads under a plan, and the demand charges that follow."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.model import Bools, Floats, Ints, Meter
from wattplan_service.plans.draws import Draws
from wattplan_service.shop.steps import changes_before, value_at

_NOISE_KW = 1e-6


class Readings(NamedTuple):
    """Runs of intervals that agree in their reading, limit and charges, up to the plan's last interval."""

    edges: Ints  # one more than runs
    power_kw: Floats
    limit_kw: Floats

    @property
    def peak_kw(self) -> float:
        return float(self.power_kw.max()) if len(self.power_kw) else 0.0

    @property
    def is_over(self) -> Bools:
        return self.power_kw > self.limit_kw + _NOISE_KW


def readings_of(meter: Meter, draws: Draws, makespan_seconds: Ints, machine_count: int) -> list[Readings]:
    """By plan."""
    plan = draws.owner // machine_count
    counts = np.bincount(plan, minlength=len(makespan_seconds))
    by_plan = np.split(np.argsort(plan, kind="stable"), counts.cumsum()[:-1])
    return [
        _readings(meter, draws.begin[own].clip(0), draws.end[own].clip(0), draws.power_kw[own], makespan)
        for own, makespan in zip(by_plan, makespan_seconds.tolist(), strict=True)
    ]


def demand_cost(meter: Meter, readings: Readings) -> float:
    cost = 0.0
    for charge in meter.charges:
        billed = readings.power_kw[value_at(charge.applies, readings.edges[:-1]) > 0]
        cost += charge.price_per_kw * (billed.max(initial=charge.paid_peak_kw) - charge.paid_peak_kw)
    return cost


def _readings(meter: Meter, begin: Ints, end: Ints, power_kw: Floats, makespan: int) -> Readings:
    if not makespan:
        return Readings(np.zeros(1, np.int64), np.zeros(0), np.zeros(0))
    length, offset = meter.interval_seconds, meter.offset_seconds
    stop = makespan + -(makespan + offset) % length
    curves = meter.other_kw, meter.limit_kw, *(charge.applies for charge in meter.charges)
    changes = np.concatenate([begin, end, *(changes_before(curve, stop) for curve in curves), [stop]])
    changes, step = np.unique(changes, return_inverse=True)
    rises = np.bincount(step[: 2 * len(begin)], np.append(power_kw, -power_kw), len(changes))
    site_kw = rises.cumsum(dtype=np.longdouble).astype(np.float64) + value_at(meter.other_kw, changes)

    # Only an interval in which something changes needs a run of its own.
    past = (changes + offset) % length
    edges = _merged((changes - past).clip(0), np.where(changes, changes + -past % length, 0))
    cuts = _merged(changes, edges)
    kilojoules = site_kw[np.searchsorted(changes, cuts[:-1], "right") - 1] * np.diff(cuts)
    means = np.add.reduceat(kilojoules, np.searchsorted(cuts, edges[:-1])) / np.diff(edges)
    return Readings(edges, means, value_at(meter.limit_kw, edges[:-1]))


def _merged(first: Ints, second: Ints) -> Ints:
    times = np.sort(np.append(first, second))
    return times[np.append(True, times[1:] != times[:-1])]
