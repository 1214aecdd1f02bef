"""Times the running and committed work. It comes first on its machines, so no search can change it."""

from collections.abc import Iterable

import numpy as np

from wattplan_service.engine.model import NONE, Floats, Ints
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.obstacles import stuck
from wattplan_service.shop.progress import Hold, Kind
from wattplan_service.shop.rates import RateCurve
from wattplan_service.shop.shop import Fixed, Plant


class FixedTiming:
    """The fixed work, and the state in which it leaves machines and jobs."""

    def __init__(self, plant: Plant, holds: Iterable[Hold]) -> None:
        self._plant = plant
        machine_count, job_count = len(plant.machine_ids), len(plant.job_ids)
        self.fixed = Fixed(*np.zeros((5, *plant.visits.shape), np.int64))
        self.fixed.machine[:] = NONE
        self.free_at, self.family = np.zeros(machine_count, np.int64), plant.setups.current_family.copy()
        self.left_at = np.zeros(job_count, np.int64)  # the end of a job's fixed work; 0 without any
        self.delayed: list[Hold] = []
        self.thawed_jobs: list[int] = []
        self._count = np.zeros(machine_count, np.int64)
        self._activities: list[tuple[int, int, int]] = []  # machine, begin and end of a setup or processing
        self._activity_kw: list[float] = []
        self._earlier_visits = plant.visits.cumsum(axis=0) - plant.visits
        self._fixed_visits = [0] * job_count
        # Frozen work follows the snapshot's own commitments, so that a plan holds without the options too.
        for hold in sorted(holds, key=lambda hold: (hold.stage, hold.kind, hold.promised, hold.job)):
            self._add(hold)

    def amount(self, rates: RateCurve) -> float:
        """The energy at these rates.

        Less the idle power of always-on machines, which is charged over the whole makespan.
        """
        if not self._activities:
            return 0.0
        plant, activities = self._plant, np.array(self._activities)
        order = np.argsort(activities[:, 0], kind="stable")
        machine, begin, end = activities[order].T
        power_kw = np.array(self._activity_kw)[order] - (plant.idle_kw * plant.always_on)[machine]
        busy = self._while_open(rates, machine, begin, end, power_kw)

        gap = np.flatnonzero((machine[1:] == machine[:-1]) & ~plant.always_on[machine[1:]])
        machine, begin, end = machine[gap], end[gap], begin[gap + 1]
        off = plant.switch_off.is_off(machine, plant.opening.open_seconds(machine, begin, end))
        idle = self._while_open(rates, machine, begin, end, plant.idle_kw[machine] * ~off)
        return busy + idle + float((plant.switch_off.restart_kwh[machine[off]] * rates.at(end[off])).sum())

    def _while_open(self, rates: RateCurve, machine: Ints, begin: Ints, end: Ints, power_kw: Floats) -> float:
        span, begin, end = self._plant.opening.open_parts(machine, begin, end, np.ones(len(begin), np.bool_))
        return float((power_kw[span] * rates.over(begin, end)).sum()) / 3600

    def arrivals(self, stage: Ints) -> Ints:
        """When each job gets to a stage that follows its fixed work."""
        plant = self._plant
        carried = np.where(self.left_at > 0, self.left_at + plant.stages.transfer_seconds[stage], 0)
        return np.maximum.reduce([plant.orders.release_at, plant.orders.brought_at, carried])

    def _add(self, hold: Hold) -> None:
        plant, opening, (kind, job, stage, machine, *_) = self._plant, self._plant.opening, hold
        if self._fixed_visits[job] < self._earlier_visits[stage, job]:
            self.thawed_jobs.append(job)
            return
        seconds, family = int(plant.duration_seconds[job, machine]), int(plant.setups.job_family[job])
        pausable = kind is Kind.RUNNING or bool(plant.stages.pausable[stage])
        setup_seconds, setup_kw, setup_from, ready = 0, 0.0, 0, 0
        if kind is not Kind.RUNNING:
            setup_seconds, setup_kw = plant.setups.of_one(machine, int(self.family[machine]), family)
            arrival = self._arrival(job, stage)
            setup_from = max(
                int(self.free_at[machine]), arrival if plant.stages.setup_needs_job[stage] else 0
            )
            _, set_up = opening.earliest(machine, setup_from, setup_seconds, pausable)
            ready = max(set_up, arrival, hold.promised)
        start, end = opening.earliest(machine, ready, seconds, pausable)
        if end > plant.window.horizon:
            if kind is not Kind.FROZEN:
                raise self._refusal(hold, setup_seconds, setup_from, ready, pausable)
            self.thawed_jobs.append(job)
            return
        if kind is Kind.RUNNING:
            start = 0
        elif start > hold.promised:
            self.delayed.append(hold)
        setup_start, setup_end = opening.latest(machine, start, setup_seconds, pausable)

        fixed, cell = self.fixed, (stage, job)
        fixed.kind[cell], fixed.machine[cell], fixed.place[cell] = kind, machine, self._count[machine]
        fixed.setup_start[cell], fixed.start[cell] = setup_start, start
        self._count[machine] += 1
        self._fixed_visits[job] += 1
        if setup_seconds:
            self._activities.append((machine, setup_start, setup_end))
            self._activity_kw.append(setup_kw)
        self._activities.append((machine, start, end))
        self._activity_kw.append(float(plant.power_kw[job, machine]))
        self.free_at[machine], self.family[machine], self.left_at[job] = end, family, end

    def _arrival(self, job: int, stage: int) -> int:
        plant, left_at = self._plant, self.left_at[job]
        carried = left_at + plant.stages.transfer_seconds[stage] if left_at else 0
        return int(max(plant.orders.release_at[job], plant.orders.brought_at[job], carried))

    def _refusal(
        self, hold: Hold, setup_seconds: int, setup_from: int, ready: int, pausable: bool
    ) -> RequestError:
        plant = self._plant
        _, set_up = plant.opening.earliest(hold.machine, setup_from, setup_seconds, pausable)
        is_setup = setup_seconds > 0 and set_up > plant.window.horizon
        return stuck(
            plant,
            hold.field,
            hold.job,
            hold.machine,
            ready=setup_from if is_setup else ready,
            seconds=setup_seconds if is_setup else int(plant.duration_seconds[hold.job, hold.machine]),
            kind=hold.kind,
            is_setup=is_setup,
        )
