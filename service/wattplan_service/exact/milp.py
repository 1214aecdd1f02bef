"""The paper's MILP on HiGHS. Times are in ticks and energy in kW x ticks; (n) is its equation number."""

import time
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsModelStatus, HighsVarType

from wattplan_service.engine.model import NONE, Schedule
from wattplan_service.shop.shop import Shop

# Energies that differ by less than this share count as equal.
ENERGY_TOLERANCE = 1e-6


class OutOfTime(Exception):
    """The deadline came before the proof."""


class SolverError(Exception):
    """HiGHS gave no answer that can be trusted."""


class Point(NamedTuple):
    makespan_seconds: int
    energy_kwh: float
    schedule: Schedule


class Milp:
    """All plans of a shop that end within `limit_ticks`, which also serves as the big M."""

    def __init__(self, shop: Shop, tick_seconds: int, limit_ticks: int) -> None:
        self._shop, self._tick, self._limit = shop, tick_seconds, limit_ticks
        self._duration = (shop.duration_seconds // tick_seconds).tolist()
        self._highs: Any = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        # The big M multiplies whatever a binary is off by.
        self._highs.setOptionValue("mip_feasibility_tolerance", 1e-7)

        self._makespan = self._highs.addVariable(0, limit_ticks)
        self._energy = self._highs.expr()
        operations = list(map(tuple, np.argwhere(shop.visits).tolist()))
        # These three by (stage, job).
        self._start = {operation: self._highs.addVariable(0, limit_ticks) for operation in operations}
        self._end = {operation: self._highs.expr(start) for operation, start in self._start.items()}
        self._placed = {operation: self._highs.expr() for operation in operations}
        # The paper's x by machine, as [position][job], and its alpha as [job].
        self._at: list[list[dict[int, Any]]] = []
        self._on: list[dict[int, Any]] = []
        for machine in range(len(shop.machine_ids)):
            self._add_positions(machine)
        for machine in range(len(shop.machine_ids)):
            self._add_changeovers(machine)
        for job in range(len(shop.job_ids)):
            self._add_route(job)

    def _add_positions(self, machine: int) -> None:
        highs, stage = self._highs, int(self._shop.machine_stage[machine])
        jobs = np.flatnonzero(self._shop.duration_seconds[:, machine]).tolist()
        at = [{job: highs.addBinary() for job in jobs} for _ in jobs]
        on = {job: highs.addBinary() for job in jobs}
        self._at.append(at)
        self._on.append(on)
        # (4), and no empty position before a filled one, across which (8) would not reach.
        for filled, following in pairwise([1, *(highs.qsum(position.values()) for position in at)]):
            highs.addConstr(following <= filled)
        for job in jobs:
            highs.addConstr(on[job] == highs.qsum(position[job] for position in at))
            duration = self._duration[job][machine]
            self._placed[stage, job] += on[job]
            self._end[stage, job] += duration * on[job]  # (6)
            self._energy += float(self._shop.power_kw[job, machine]) * duration * on[job]  # (11)

    def _add_changeovers(self, machine: int) -> None:
        highs, at, on = self._highs, self._at[machine], self._on[machine]
        stage, idle_kw = int(self._shop.machine_stage[machine]), float(self._shop.idle_kw[machine])
        follows = {pair: highs.addBinary() for pair in permutations(on, 2)}  # the paper's y
        busy = highs.expr()
        for job in on:
            highs.addConstr(highs.qsum(follows[i, job] for i in on if i != job) == on[job] - at[0][job])
            highs.addConstr(highs.qsum(follows[job, j] for j in on if j != job) <= on[job])
            setup, setup_kw = self._changeover(machine, NONE, job)
            highs.addConstr(self._start[stage, job] >= setup * at[0][job])
            self._energy += setup_kw * setup * at[0][job]
            busy += self._duration[job][machine] * on[job] + setup * at[0][job]
        for (before, job), adjacent in follows.items():
            for position, following in pairwise(at):
                highs.addConstr(adjacent >= position[before] + following[job] - 1)
            setup, setup_kw = self._changeover(machine, before, job)
            gap = self._start[stage, job] - self._end[stage, before] - setup
            highs.addConstr(gap >= (self._limit + setup) * (adjacent - 1))  # (8)
            idle = highs.addVariable(0, self._limit)  # the paper's z
            highs.addConstr(idle >= gap + self._limit * (adjacent - 1))  # (13) and (18) to (20)
            self._energy += setup_kw * setup * adjacent + idle_kw * idle  # (10) and (21)
            busy += setup * adjacent + idle
        # This cuts off no best plan, but tightens the relaxation.
        highs.addConstr(busy <= self._makespan)

    def _add_route(self, job: int) -> None:
        shop, highs = self._shop, self._highs
        if not (stages := np.flatnonzero(shop.visits[:, job]).tolist()):
            return
        for stage in stages:
            highs.addConstr(self._placed[stage, job] == 1)  # (5)
        highs.addConstr(self._start[stages[0], job] >= int(shop.model.jobs.ready_at[job]) // self._tick)
        for before, stage in pairwise(stages):
            transfer = int(shop.stages.transfer_seconds[stage]) // self._tick
            highs.addConstr(self._start[stage, job] >= self._end[before, job] + transfer)  # (7)
        highs.addConstr(self._makespan >= self._end[stages[-1], job])  # (3)

    def _changeover(self, machine: int, before: int, job: int) -> tuple[int, float]:
        """Ticks and kW. `before` is NONE for the machine's first job."""
        setups = self._shop.setups
        family = setups.current_family[machine] if before == NONE else setups.job_family[before]
        seconds, power_kw = setups.of_one(machine, family, setups.job_family[job])
        return seconds // self._tick, power_kw

    def thriftiest(self, deadline: float) -> Point | None:
        """A plan of the least energy, timed as short as that energy allows; None if no plan fits.

        Uses the model up. `deadline` is from time.monotonic().
        """
        if (least := self._minimise(self._energy, deadline)) is None:
            return None
        sequences = self._keep_sequences()
        # With sequences fixed, the constraints bound differences of times, so whole ticks lose nothing.
        for start in self._start.values():
            self._highs.changeColIntegrality(start.index, HighsVarType.kInteger)
        energy = self._minimise(self._energy, deadline)
        if energy is None or energy > least * (1 + ENERGY_TOLERANCE) + ENERGY_TOLERANCE:
            raise SolverError("rounding errors spoil the proof. Round the times to whole minutes.")
        self._highs.addConstr(self._energy <= energy * (1 + 1e-9) + ENERGY_TOLERANCE)
        if (makespan := self._minimise(self._makespan, deadline)) is None:
            raise SolverError("HiGHS lost a plan that it had found. Round the times and powers.")
        return Point(round(makespan) * self._tick, energy * self._tick / 3600, self._schedule(sequences))

    def _minimise(self, goal: Any, deadline: float) -> float | None:
        if (seconds_left := deadline - time.monotonic()) <= 0:
            raise OutOfTime
        self._highs.setOptionValue("time_limit", seconds_left)
        self._highs.minimize(goal)
        status = self._highs.getModelStatus()
        if status == HighsModelStatus.kOptimal:
            return self._highs.getObjectiveValue()
        if status == HighsModelStatus.kInfeasible:
            return None
        if status == HighsModelStatus.kTimeLimit:
            raise OutOfTime
        raise SolverError(f"HiGHS ended with the status {self._highs.modelStatusToString(status)}.")

    def _keep_sequences(self) -> list[list[int]]:
        """Fixes each machine's jobs, in their order, as they are in the solution, and returns them."""
        values = np.round(self._highs.getSolution().col_value)
        sequences: list[list[int]] = [[] for _ in self._at]
        for sequence, positions in zip(sequences, self._at, strict=True):
            for job, there in (entry for position in positions for entry in position.items()):
                self._highs.changeColBounds(there.index, values[there.index], values[there.index])
                if values[there.index]:
                    sequence.append(job)
        return sequences

    def _schedule(self, sequences: list[list[int]]) -> Schedule:
        schedule = Schedule(*np.zeros((3, *self._shop.visits.shape), np.int32))
        schedule.machine[:] = NONE
        for machine, sequence in enumerate(sequences):
            for before, job in pairwise([NONE, *sequence]):
                operation = int(self._shop.machine_stage[machine]), job
                start = round(self._highs.val(self._start[operation]))
                schedule.machine[operation] = machine
                schedule.start[operation] = start * self._tick
                schedule.setup_start[operation] = (
                    start - self._changeover(machine, before, job)[0]
                ) * self._tick
        return schedule
