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
        self._operation_of = shop.model.operations.of_option.tolist()
        self._duration = (shop.model.options.seconds // tick_seconds).tolist()
        self._highs: Any = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        # The big M multiplies whatever a binary is off by.
        self._highs.setOptionValue("mip_feasibility_tolerance", 1e-7)

        self._makespan = self._highs.addVariable(0, limit_ticks)
        self._energy = self._highs.expr()
        # These three by operation.
        self._start = [self._highs.addVariable(0, limit_ticks) for _ in range(shop.operation_count)]
        self._end = [self._highs.expr(start) for start in self._start]
        self._placed = [self._highs.expr() for _ in self._start]
        # The paper's x by machine, as [position][option], and its alpha as [option].
        self._at: list[list[dict[int, Any]]] = []
        self._on: list[dict[int, Any]] = []
        for machine in range(len(shop.machine_ids)):
            self._add_positions(machine)
        for machine in range(len(shop.machine_ids)):
            self._add_changeovers(machine)
        for operation in range(shop.operation_count):
            self._add_route_step(operation)

    def _add_positions(self, machine: int) -> None:
        highs, given = self._highs, self._shop.model.options
        options = np.flatnonzero(given.machine == machine).tolist()
        at = [{option: highs.addBinary() for option in options} for _ in options]
        on = {option: highs.addBinary() for option in options}
        self._at.append(at)
        self._on.append(on)
        # (4), and no empty position before a filled one, across which (8) would not reach.
        for filled, following in pairwise([1, *(highs.qsum(position.values()) for position in at)]):
            highs.addConstr(following <= filled)
        for option in options:
            highs.addConstr(on[option] == highs.qsum(position[option] for position in at))
            operation, duration = self._operation_of[option], self._duration[option]
            self._placed[operation] += on[option]
            self._end[operation] += duration * on[option]  # (6)
            self._energy += float(given.power_kw[option]) * duration * on[option]  # (11)

    def _add_changeovers(self, machine: int) -> None:
        highs, at, on, operation_of = self._highs, self._at[machine], self._on[machine], self._operation_of
        idle_kw = float(self._shop.model.machines.idle_kw[machine])
        follows = {pair: highs.addBinary() for pair in permutations(on, 2)}  # the paper's y
        busy = highs.expr()
        for option in on:
            is_first, others = at[0][option], [other for other in on if other != option]
            highs.addConstr(highs.qsum(follows[other, option] for other in others) == on[option] - is_first)
            highs.addConstr(highs.qsum(follows[option, other] for other in others) <= on[option])
            setup, setup_kw = self._changeover(machine, NONE, option)
            highs.addConstr(self._start[operation_of[option]] >= setup * is_first)
            self._energy += setup_kw * setup * is_first
            busy += self._duration[option] * on[option] + setup * is_first
        for (before, option), adjacent in follows.items():
            for position, following in pairwise(at):
                highs.addConstr(adjacent >= position[before] + following[option] - 1)
            setup, setup_kw = self._changeover(machine, before, option)
            gap = self._start[operation_of[option]] - self._end[operation_of[before]] - setup
            highs.addConstr(gap >= (self._limit + setup) * (adjacent - 1))  # (8)
            idle = highs.addVariable(0, self._limit)  # the paper's z
            highs.addConstr(idle >= gap + self._limit * (adjacent - 1))  # (13) and (18) to (20)
            self._energy += setup_kw * setup * adjacent + idle_kw * idle  # (10) and (21)
            busy += setup * adjacent + idle
        # This cuts off no best plan, but tightens the relaxation.
        highs.addConstr(busy <= self._makespan)

    def _add_route_step(self, operation: int) -> None:
        highs, model, start = self._highs, self._shop.model, self._start[operation]
        highs.addConstr(self._placed[operation] == 1)  # (5)
        highs.addConstr(start >= int(model.operations.ready_at[operation]) // self._tick)
        if not model.operations.is_first[operation]:
            transfer = int(model.stages.transfer_seconds[model.operations.stage[operation]]) // self._tick
            highs.addConstr(start >= self._end[operation - 1] + transfer)  # (7)
        if model.operations.is_last[operation]:
            highs.addConstr(self._makespan >= self._end[operation])  # (3)

    def _changeover(self, machine: int, before: int, option: int) -> tuple[int, float]:
        """Ticks and kW between two options. `before` is NONE for the machine's first."""
        setups, operation_of = self._shop.setups, self._operation_of
        family = setups.current_family[machine] if before == NONE else setups.family[operation_of[before]]
        seconds, power_kw = setups.of_one(machine, family, setups.family[operation_of[option]])
        return seconds // self._tick, power_kw

    def thriftiest(self, deadline: float) -> Point | None:
        """A plan of the least energy, timed as short as that energy allows; None if no plan fits.

        Uses the model up. `deadline` is from time.monotonic().
        """
        if (least := self._minimise(self._energy, deadline)) is None:
            return None
        sequences = self._keep_sequences()
        # With sequences fixed, the constraints bound differences of times, so whole ticks lose nothing.
        for start in self._start:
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
        """Fixes each machine's options, in their order, as they are in the solution, and returns them."""
        values = np.round(self._highs.getSolution().col_value)
        sequences: list[list[int]] = [[] for _ in self._at]
        for sequence, positions in zip(sequences, self._at, strict=True):
            for option, there in (entry for position in positions for entry in position.items()):
                self._highs.changeColBounds(there.index, values[there.index], values[there.index])
                if values[there.index]:
                    sequence.append(option)
        return sequences

    def _schedule(self, sequences: list[list[int]]) -> Schedule:
        schedule = Schedule(*np.zeros((3, self._shop.operation_count), np.int32))
        for machine, sequence in enumerate(sequences):
            for before, option in pairwise([NONE, *sequence]):
                operation, (setup, _) = self._operation_of[option], self._changeover(machine, before, option)
                start = round(self._highs.val(self._start[operation]))
                schedule.option[operation], schedule.start[operation] = option, start * self._tick
                schedule.setup_start[operation] = (start - setup) * self._tick
        return schedule
