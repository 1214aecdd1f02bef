"""Resources and the meter second by second, read from the contract alone."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
from pytest import approx

from tests.floor.rules import key_of, opening
from wattplan.v1.snapshot_pb2 import Machine


def play_sharing(floor, plan, plant_kw):
    """Asserts the rules for a plan that has its other figures, and adds the meter's and all curves."""
    makespan = len(plant_kw)
    is_working = np.zeros(makespan + 3600, bool)
    used = {each.id: np.zeros(makespan) for each in floor.snapshot.resources}
    is_needed = {name: np.zeros(makespan, bool) for name in used}
    for row in plan.operations:
        task, machine = floor.tasks[key_of(row)], floor.machines[row.machine_id]
        is_open = floor.is_open(machine.id, makespan)
        parts = [(machine.process_needs, _seconds(floor, row.start_time, row.end_time, is_open))]
        if has_setup := row.HasField("setup_start_time"):
            parts.append(
                (machine.setup_needs, _seconds(floor, row.setup_start_time, row.setup_end_time, is_open))
            )
        for _, seconds in parts:
            is_working[seconds] |= not task.running
        mounted = row.setup_start_time if has_setup else row.start_time
        parts.append((task.operation.tools, np.arange(floor.at(mounted), floor.at(row.end_time))))
        for needs, seconds in parts:
            for need in needs:
                amount = need.amount if need.HasField("amount") else 1
                used[need.resource_id][seconds] += amount
                is_needed[need.resource_id][seconds] |= amount > 0 and not task.running
    for resource in floor.snapshot.resources:
        there = sum(
            (each.amount * _is_open(floor, each.calendar_id, makespan) for each in resource.capacities),
            np.zeros(makespan),
        )
        short = np.flatnonzero(is_needed[resource.id] & (used[resource.id] > there + 1e-9))
        assert not len(short), f"too little of {resource.id} in second {short[0]}"
        if (total := used[resource.id].sum()) > 0:
            usage = plan.resources.add(resource_id=resource.id, load=total / max(there.sum(), total))
            _draw(usage.used, np.arange(makespan), used[resource.id])
            _draw(usage.capacity, np.arange(makespan), there)
    if floor.snapshot.HasField("meter") and makespan:
        _read_meter(floor, plan, plant_kw, is_working)


def assert_same_curves(plan, played):
    loads = [each.load for each in plan.resources]
    assert loads == sorted(loads, reverse=True), "the most loaded resource comes first"
    stated, true = _curves(plan), _curves(played)
    assert stated.keys() == true.keys(), f"the curves are {list(true)}, not {list(stated)}"
    for name, curve in true.items():
        times = np.union1d(curve.start_seconds, stated[name].start_seconds)
        assert np.allclose(_at(stated[name], times), _at(curve, times), rtol=0, atol=1e-5), name
    figures = _figures(plan)
    for name, value in _figures(played).items():
        assert figures[name] == approx(value, rel=1e-9, abs=1e-6), f"{name} is {value}, not {figures[name]}"


def _read_meter(floor, plan, plant_kw, is_working):
    meter, makespan = floor.snapshot.meter, len(plant_kw)
    site_kw = np.zeros(len(is_working))
    for load in meter.other_loads:
        site_kw[max(floor.at(load.start_time), 0) :] = load.power_kw
    site_kw[:makespan] += plant_kw
    clock = datetime.fromtimestamp(floor.origin, ZoneInfo(floor.snapshot.time_zone or "UTC"))
    interval = (np.arange(len(site_kw)) + 60 * clock.minute + clock.second) // (
        60 * meter.interval_minutes or 1
    )
    interval = interval[interval <= interval[makespan - 1]] - interval[0]
    lengths = np.bincount(interval)
    starts, readings = lengths.cumsum() - lengths, np.bincount(interval, site_kw[: len(interval)]) / lengths
    limit_kw = np.full(len(starts), np.inf)
    for limit in meter.limits:
        limit_kw[_is_open(floor, limit.calendar_id, makespan)[starts] & (limit.power_kw < limit_kw)] = (
            limit.power_kw
        )
    over = np.flatnonzero(
        (readings > limit_kw + 1e-6) & (np.bincount(interval, is_working[: len(interval)]) > 0)
    )
    assert not len(over), f"the meter reads {readings[over[0]]} kW from second {starts[over[0]]}"

    plan.metered_peak_kw, plan.meter.end_seconds = readings.max(), len(interval)
    _draw(plan.meter.readings_kw, starts, readings)
    if np.isfinite(limit_kw).any():
        _draw(plan.meter.limit_kw, starts, np.where(np.isfinite(limit_kw), limit_kw, -1))
    for charge in meter.demand_charges:
        applies = _is_open(floor, charge.calendar_id, makespan)[starts]
        billed = plan.meter.billed_peaks.add(peak_kw=readings[applies].max() if applies.any() else 0)
        billed.cost = charge.price_per_kw * max(billed.peak_kw - charge.paid_peak_kw, 0)
        _draw(billed.paid_peak_kw, starts, np.where(applies, charge.paid_peak_kw, -1))
        plan.cost.demand += billed.cost
        plan.cost.total += billed.cost


def _seconds(floor, begin, end, is_open):
    seconds = np.arange(floor.at(begin), floor.at(end))
    return seconds[is_open[seconds]]


def _is_open(floor, calendar_id, length):
    return opening(floor.snapshot, Machine(calendar_id=calendar_id), length)


def _draw(curve, starts, values):
    changes = np.diff(values, prepend=np.nan) != 0
    curve.start_seconds.extend(starts[changes].tolist())
    curve.values.extend(values[changes].tolist())


def _at(curve, times):
    return np.array(curve.values)[np.digitize(times, curve.start_seconds) - 1]


def _curves(plan):
    curves = {"readings": plan.meter.readings_kw, "limit": plan.meter.limit_kw}
    curves |= {f"paid peak {at}": each.paid_peak_kw for at, each in enumerate(plan.meter.billed_peaks)}
    for usage in plan.resources:
        curves |= {
            f"use of {usage.resource_id}": usage.used,
            f"capacity of {usage.resource_id}": usage.capacity,
        }
    return {name: curve for name, curve in curves.items() if curve.values}


def _figures(plan):
    figures = {
        "metered_peak_kw": plan.metered_peak_kw,
        "end": plan.meter.end_seconds,
    }
    figures["unlisted_resource_count"] = plan.unlisted_resource_count
    figures |= {f"load of {each.resource_id}": each.load for each in plan.resources}
    for at, each in enumerate(plan.meter.billed_peaks if plan.operations else ()):
        figures |= {f"peak {at}": each.peak_kw, f"cost {at}": each.cost}
    return figures
