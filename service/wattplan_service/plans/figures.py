"""Makespan, energy and peak power, from a timetable alone and in float64."""

from dataclasses import dataclass

import numpy as np

from wattplan_service.engine.model import Floats, Ints
from wattplan_service.plans.timetable import Timetable
from wattplan_service.shop.shop import Shop


@dataclass(frozen=True)
class Figures:
    """By plan. The last axis of a breakdown is setup, process, idle and total."""

    makespan_seconds: Ints
    energy_kwh: Floats  # [plan, breakdown]
    peak_power_kw: Floats
    machine_minutes: Floats  # [plan, machine, breakdown]
    machine_kwh: Floats


def work_out(shop: Shop, times: Timetable) -> Figures:
    plan_count, machine_count = len(times.job), len(shop.machine_ids)
    idle_seconds, idle_kw = times.gap_seconds(), shop.model.machines.idle_kw[times.machine]
    first_rows = np.flatnonzero(times.opens_machine)
    idle_seconds += times.start - times.setup_end
    used = np.nonzero(times.opens_machine)[0], times.machine.take(first_rows)

    def by_machine(*states: Ints | Floats) -> Floats:
        sums = np.zeros((plan_count, machine_count, 4))
        for index, state in enumerate(states):
            sums[*used, index] = np.add.reduceat(state.ravel(), first_rows)
        sums[..., 3] = sums.sum(axis=2)
        return sums

    seconds = by_machine(times.setup_seconds, times.process_seconds, idle_seconds)
    kilojoules = by_machine(
        times.setup_seconds * times.setup_kw, times.process_seconds * times.process_kw, idle_seconds * idle_kw
    )
    return Figures(
        makespan_seconds=times.end.max(axis=1, initial=0),
        energy_kwh=kilojoules.sum(axis=1) / 3600,
        peak_power_kw=_peak_power_kw(times, idle_kw),
        machine_minutes=seconds / 60,
        machine_kwh=kilojoules / 3600,
    )


def _peak_power_kw(times: Timetable, idle_kw: Floats) -> Floats:
    """Adds up the steps in power in time order, and reads the sum once all of an instant's are in."""
    before_kw = np.where(times.opens_machine, 0, idle_kw)
    after_kw = np.where(np.roll(times.opens_machine, -1, axis=1), 0, idle_kw)
    # A power that is never drawn must not enter the sum, where a large one would drown the others.
    setup_kw = np.where(times.setup_seconds > 0, times.setup_kw, 0)
    before_kw *= times.gap_seconds() > 0
    after_kw *= np.roll(times.gap_seconds(), -1, axis=1) > 0
    waiting_kw = idle_kw * (times.start > times.setup_end)
    steps_kw = np.hstack(
        [
            setup_kw - before_kw,
            waiting_kw - setup_kw,
            times.process_kw - waiting_kw,
            after_kw - times.process_kw,
        ]
    )
    index_bits = steps_kw.size.bit_length()
    keys = np.hstack([times.setup_start, times.setup_end, times.start, times.end]) << index_bits
    keys |= np.arange(keys.size).reshape(keys.shape)
    keys.sort(axis=1)
    drawn_kw = steps_kw.take(keys & ((1 << index_bits) - 1)).cumsum(axis=1)
    keys >>= index_bits
    return (drawn_kw[:, :-1] * (keys[:, 1:] != keys[:, :-1])).max(axis=1, initial=0)
