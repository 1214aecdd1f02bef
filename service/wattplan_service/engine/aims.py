"""What each run of the local search is after: both goals folded into one cost, and how hot the run is.

Prices and temperatures are multiples of the shop's usual operation, so they suit any size of number.
Nothing here calls a function whose last bits differ between machines, such as `exp` or `pow`.
"""

import math
from typing import NamedTuple

import numpy as np

from wattplan_service.engine.archive import Archive, front
from wattplan_service.engine.arrays import Array
from wattplan_service.engine.bounds import meets
from wattplan_service.engine.model import Bounds
from wattplan_service.engine.problem import Problem

# So dear that no run pays it.
_FORBIDDING = 1e4
# Prices of a tick, in usual powers: past a deadline, at the fast end, and at the most punctual end.
_OVERRUN, _FASTEST, _MOST_PUNCTUAL = 4, 16, 32
# Temperatures, in usual operations.
_HOT, _COLD = 0.06, 0.003
_FASTEST_HOT, _FASTEST_COLD, _TARDINESS_HOT = 0.025, 0.004, 0.12
# A run gets the full heat if it has this long for each operation, and more if it has longer.
_SECONDS_FOR_FULL_HEAT = 5e-4


class Aim(NamedTuple):
    """Cost is energy, plus a price in kW on each tick past the deadline and each of weighted tardiness."""

    deadline: int
    overrun_kw: float
    tardiness_kw: float
    late_kw: float  # what estimates charge for a tick outside a time window
    hot: float
    cold: float

    def temperature(self, progress: float) -> float:
        left = 1 - progress
        return self.cold + (self.hot - self.cold) * left * left * (0.3 + 0.7 * left)

    def cooler(self, factor: float) -> "Aim":
        return self._replace(hot=self.hot * factor, cold=min(self.cold, self.hot * factor / 4))

    def sharper(self, factor: float) -> "Aim":
        """The same, with energy counting that many times less."""
        return Aim(self.deadline, *(factor * value for value in self[1:]))


class Aims:
    """Makes aims that suit the shop and its front so far."""

    def __init__(self, problem: Problem, archive: Archive, bounds: Bounds) -> None:
        options, rules, weights = problem.options, problem.rules[0], problem.jobs["weight"]
        self._archive, self._bounds, self._tick = archive, bounds, int(rules["tick_seconds"])
        can = options["duration"] > 0
        self.ticks = _mean(options["duration"][can])
        self.kw = _mean(np.abs(options["kw"][can])) or _mean(problem.machines["idle_kw"]) or 1.0
        self.move_cost = 1e-6 * self.kw  # of an operation off its previous machine: enough to settle a tie
        self._is_priced = bool(rules["is_priced"])
        self.tardiness_is_goal = bool(rules["tardiness_goal"])
        self._weight, self._longest = _mean(weights[weights > 0]) or 1.0, int(rules["max_makespan"])
        self.operation_count, self._has_previous = int(rules["operation_count"]), bool(rules["has_previous"])

    @property
    def punctuality_may_improve(self) -> bool:
        head = self._archive.head[0]
        tardiness = front(self._archive)[0]["time"] if self.tardiness_is_goal else head["tardiness"]
        too_long = self.tardiness_is_goal and head["excess"] > 0
        return too_long or not meets(tardiness * self._tick, self._bounds.weighted_tardiness_seconds)

    @property
    def makespan_may_improve(self) -> bool:
        return bool(front(self._archive)[0]["makespan"] * self._tick > self._bounds.makespan_seconds)

    @property
    def energy_may_improve(self) -> bool:
        """False where the fastest plan takes the least energy that any can."""
        return not meets(front(self._archive)[0]["energy"] * self._tick / 3600, self._bounds.energy_kwh)

    def fastest(self) -> Aim:
        kw = _FASTEST * self.kw
        return self._timely(0, kw, _FASTEST_HOT * kw * self.ticks, _FASTEST_COLD * kw * self.ticks)

    def most_punctual(self) -> Aim:
        return self._punctual(_MOST_PUNCTUAL * self.kw)

    def at(self, place: float) -> Aim:
        """A part of the front: 0 is its fast end and 1 its thrifty end."""
        points = front(self._archive)
        fastest, thriftiest = points[0], points[-1]
        if self.tardiness_is_goal:
            slope = self.kw / self._weight
            if len(points) > 1:
                slope = (fastest["energy"] - thriftiest["energy"]) / (thriftiest["time"] - fastest["time"])
            odds = (1.1 - place) / (place + 0.1)
            return self._punctual(slope * self._weight * odds * odds)
        if place > 0.92 and self._is_priced:
            return self._by(self._longest)
        if place > 0.92:
            return self._by(max(2 * int(fastest["makespan"]), int(1.2 * thriftiest["makespan"])))
        # Most runs go where most of the energy is saved.
        nearly_all = thriftiest["energy"] + 0.15 * (fastest["energy"] - thriftiest["energy"])
        its_makespan = points["makespan"][np.argmax(points["energy"] <= nearly_all)]
        reach = max(its_makespan / fastest["makespan"] - 1, 0.3)
        return self._by(int(fastest["makespan"] * (1 + reach * place * (0.3 + 0.7 * place))))

    def for_polishing(self, place: float, kind: float, heat: float) -> Aim:
        """All three are from 0 to 1."""
        points = front(self._archive)
        if self._has_previous and kind < 0.25:
            # At no temperature at all, even the tiny cost of a moved operation counts.
            deadline = int(points["makespan"][int(place * len(points))])
            return (self.at(place) if self.tardiness_is_goal else self._by(deadline)).cooler(0)
        if kind > (0.4 if self._is_priced else 0.75) and not self.tardiness_is_goal:
            # Anywhere up to the thrifty end, so that no stretch of the front is passed over.
            first, last = points["makespan"][[0, -1]].tolist()
            deadline = first + int(place * (last - first + 1))
            if kind > 0.85 and deadline < last:
                # Just short of the next plan, any plan that is missing from this gap is in time.
                deadline = int(points["makespan"][points["makespan"] > deadline][0]) - 1
            return self.for_effort(self._by(deadline), 0.3, most=20).cooler(0.4 * heat)
        aim = self.at(place if self.energy_may_improve else 0)
        return self.for_effort(aim, 0.3).cooler(0.4 * heat)

    def for_effort(self, aim: Aim, seconds: float, most: float = 1.5) -> Aim:
        """A run that is short for the shop's size must not melt more than it can put right."""
        return aim.cooler(min(math.sqrt(seconds / (_SECONDS_FOR_FULL_HEAT * self.operation_count)), most))

    def best_plan(self, aim: Aim) -> Array:
        points = front(self._archive)
        costs = points["energy"] + aim.overrun_kw * np.maximum(points["makespan"] - aim.deadline, 0)
        if self.tardiness_is_goal:
            costs += aim.tardiness_kw * points["time"]
        return self._archive.plans[points["slot"][costs.argmin()]]

    def plan_in_time(self, aim: Aim) -> Array:
        """The best plan that meets the aim's deadline; else the fastest."""
        return self.best_plan(aim._replace(overrun_kw=1e30))

    def next_slower_plan(self, aim: Aim) -> Array:
        """The first plan past the aim's deadline, to be hurried; else the best."""
        points = front(self._archive)
        slower = np.flatnonzero(points["makespan"] > aim.deadline)
        return self._archive.plans[points["slot"][slower[0]]] if len(slower) else self.best_plan(aim)

    def _by(self, deadline: int) -> Aim:
        """The least energy by a deadline. Near its fast end the front is steep, so the stakes are higher."""
        slack = (deadline / front(self._archive)[0]["makespan"] - 1) / 0.03
        kw = self.kw * (1 + 3 / (1 + slack * slack))
        return self._timely(deadline, _OVERRUN * kw, _HOT * kw * self.ticks, _COLD * kw * self.ticks)

    def _timely(self, deadline: int, kw: float, hot: float, cold: float) -> Aim:
        """Due times come first, but after the longest makespan allowed."""
        tardiness_kw = 0.0 if self._archive.head[0]["excess"] else _FORBIDDING * kw / self._weight
        return Aim(min(deadline, self._longest), kw, tardiness_kw, kw, hot, cold)

    def _punctual(self, kw: float) -> Aim:
        """`kw` is the price of a tick by which a usual job is late."""
        hot = (_HOT * self.kw + _TARDINESS_HOT * kw) * self.ticks
        return Aim(self._longest, _FORBIDDING * (kw + self.kw), kw / self._weight, kw, hot, hot / 20)


def _mean(values: Array) -> float:
    """The same on every machine, which a sum in vector registers need not be."""
    return float(np.cumsum(values, dtype=np.float64)[-1]) / values.size if values.size else 0.0
