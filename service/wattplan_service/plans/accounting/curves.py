"""A plan's readings and its use of resources, as a client draws them."""

from collections.abc import Sequence

import numpy as np

from wattplan.v1.plan_pb2 import Curve, Plan
from wattplan_service.engine.model import Floats, Ints, Meter
from wattplan_service.plans.accounting.readings import Bill
from wattplan_service.plans.accounting.resource_use import ResourceUse
from wattplan_service.shop.energy.readings import Readings
from wattplan_service.shop.hours.steps import steps_of, value_at

# At about 12 bytes a step, the curves stay a small part of the 4 MiB that an answer usually has.
MAX_STEPS = 50_000
MAX_LISTED_RESOURCES = 50
_NOT_IN_FORCE = -1.0


class CurveWriter:
    """For one plan. Once a group of curves would pass MAX_STEPS, it is left out."""

    def __init__(self) -> None:
        self.plan = Plan()
        self._step_count = 0

    def add_meter(self, meter: Meter, readings: Readings, bills: Sequence[Bill]) -> None:
        usage, starts = self.plan.meter, readings.edges[:-1]
        usage.end_seconds = int(readings.edges[-1])
        curves = [(usage.readings_kw, readings.power_kw.round(6))]
        if (is_limited := np.isfinite(readings.limit_kw)).any():
            curves.append((usage.limit_kw, np.where(is_limited, readings.limit_kw, _NOT_IN_FORCE)))
        for charge, bill in zip(meter.charges, bills, strict=True):
            paid_kw = np.where(value_at(charge.applies, starts) > 0, charge.paid_peak_kw, _NOT_IN_FORCE)
            billed = usage.billed_peaks.add(
                peak_kw=bill.peak_kw, peak_seconds=bill.peak_seconds, cost=bill.cost
            )
            curves.append((billed.paid_peak_kw, paid_kw))
        self._fill(starts, curves)

    def add_resources(self, ids: Sequence[str], use: ResourceUse, makespan_seconds: int) -> None:
        ends = np.where(np.diff(use.resource, append=-1) == 0, np.roll(use.start, -1), makespan_seconds)
        seconds = (np.minimum(ends, makespan_seconds) - use.start).clip(0)
        used, there = (np.bincount(use.resource, each * seconds) for each in (use.used, use.capacity))
        # Running work may take what is not there.
        loads = used / np.maximum(there, used).clip(1e-9)
        busiest = np.argsort(-loads, kind="stable")[: min(np.count_nonzero(used), MAX_LISTED_RESOURCES)]
        self.plan.unlisted_resource_count = int(np.count_nonzero(used)) - len(busiest)
        for resource in busiest.tolist():
            first, stop = np.searchsorted(use.resource, [resource, resource + 1])
            own = slice(first, first + np.count_nonzero(seconds[first:stop]))
            usage = self.plan.resources.add(resource_id=ids[resource], load=loads[resource])
            self._fill(use.start[own], [(usage.used, use.used[own]), (usage.capacity, use.capacity[own])])

    def _fill(self, starts: Ints, curves: Sequence[tuple[Curve, Floats]]) -> None:
        if not len(starts):
            return
        steps = [steps_of(starts, values) for _, values in curves]
        if (count := self._step_count + sum(len(each.values) for each in steps)) > MAX_STEPS:
            return
        self._step_count = count
        for (curve, _), each in zip(curves, steps, strict=True):
            curve.start_seconds.extend(each.start_seconds.tolist())
            curve.values.extend(each.values.tolist())
