"""The default algorithm: MOGA for a first front, then rounds of local search that share one archive."""

import math
from collections.abc import Iterator

import numpy as np

from wattplan_service.engine import single_line, twin_machines
from wattplan_service.engine.aims import Aim, Aims
from wattplan_service.engine.annealing import Annealing, Polishing
from wattplan_service.engine.archive import Archive
from wattplan_service.engine.arrays import Array
from wattplan_service.engine.budget import Budget, Island
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import Batch, new_batch
from wattplan_service.engine.evolution import Evolution
from wattplan_service.engine.genetic import MOGA
from wattplan_service.engine.model import Bounds
from wattplan_service.engine.order_search import OrderAnnealing, new_chain
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.timed_annealing import TimedAnnealing

_FIRST_ROUND_SECONDS = 0.3
_RUNS_ALONG_THE_FRONT = 6


class Memetic:
    def __init__(
        self,
        problem: Problem,
        archive: Archive,
        budget: Budget,
        streams: Streams,
        longest_ticks: int,
        bounds: Bounds,
    ) -> None:
        self._problem, self._budget, self._streams = problem, budget, streams
        self._longest_ticks, self._aims = longest_ticks, Aims(problem, archive, bounds)
        self._annealings: list[Annealing] = []
        self._timed: list[TimedAnnealing] = []
        self._left_after_round = 0.0

    def steps(self) -> Iterator[None]:
        """Short rounds come first, so that a search that is watched or stopped early has a good front."""
        yield from self.evolve(0.02 * min(self._budget.left(), 4))
        effort = _FIRST_ROUND_SECONDS
        while True:
            left = self._budget.left()
            self._left_after_round = left - effort if left > 6 * effort else 0
            yield from self._round()
            effort *= 8

    def _round(self) -> Iterator[None]:
        aims, width = self._aims, self._budget.width
        if aims.punctuality_may_improve:
            share = 0.3 if aims.energy_may_improve else 1 if aims.tardiness_is_goal else 0.6
            yield from self._push(aims.most_punctual(), share)
        if not aims.tardiness_is_goal and aims.makespan_may_improve:
            yield from self._push(aims.fastest(), 0.22 if aims.energy_may_improve else 1)
        if aims.energy_may_improve:
            turns = math.ceil(_RUNS_ALONG_THE_FRONT / width)
            effort = self._effort(0.4 if self._problem.rules[0]["has_rates"] else 0.75) / turns
            for turn in range(turns):
                places = [(turn * width + index + 0.7) / (turns * width) for index in range(width)]
                yield from self._save_energy([aims.at(place) for place in places], effort)
        self._make_annealings()
        annealings = self._timed or self._annealings
        polishings = [Polishing(annealing, aims, self._streams.new()) for annealing in annealings]
        yield from self._budget.run(polishings, self._effort(1))

    def _save_energy(self, aims: list[Aim], effort: float) -> Iterator[None]:
        """With rates or switching off, sequences that are good for the kWh are only the start."""
        is_priced = self._problem.rules[0]["is_priced"]
        yield from self._anneal(aims, effort / 3 if is_priced else effort)
        if is_priced:
            for timed, annealing, aim in zip(self._timed, self._annealings, aims, strict=True):
                timed.start(self._aims.for_effort(aim, effort), annealing.plan())
            yield from self._budget.run(self._timed, 2 * effort / 3)

    def _effort(self, share: float) -> float:
        """That share of what is left of the round."""
        return share * max(self._budget.left() - self._left_after_round, 0)

    def evolve(self, effort: float) -> Iterator[None]:
        """MOGA with the weight gene and energy-aware timing."""
        islands = [
            Evolution(self._problem, self._batch(), MOGA, self._streams.new(), 2 / self._aims.kw)
            for _ in range(self._budget.width)
        ]
        yield from self._budget.run(islands, effort)

    def _push(self, aim: Aim, share: float) -> Iterator[None]:
        """Works on the fast end of the front: first on the job order, then on the machine sequences."""
        effort, width = self._effort(min(share, 0.97)), self._budget.width
        islands = [self._order_island(aim) for _ in range(width)]
        # Without setups to arrange, equal machines leave little to gain beyond the best order.
        on_orders = 0.85 if isinstance(islands[0], twin_machines.TwinAnnealing) else 0.25
        yield from self._budget.run(islands, on_orders * effort)
        aims = [aim.sharper(3 if index % 2 else 1) for index in range(width)]
        yield from self._anneal(aims, (1 - on_orders) * effort)

    def _order_island(self, aim: Aim) -> Island:
        problem, ticks = self._problem, self._aims.ticks
        order, stream = _order_of(self._aims.best_plan(aim), len(problem.jobs)), self._streams.new()
        if single_line.fits(problem):
            aim = aim._replace(hot=0.2 * ticks, cold=0.05 * ticks)
            return single_line.LineAnnealing(problem, aim, new_chain(order, stream))
        if twin_machines.fits(problem):
            aim = aim._replace(hot=0.045 * ticks, cold=0.006 * ticks)
            return twin_machines.TwinAnnealing(problem, aim, new_chain(order, stream))
        aim = aim._replace(cold=3 * aim.cold)
        return OrderAnnealing(problem, self._batch(), aim, new_chain(order, stream), 1 / self._aims.kw)

    def _anneal(self, aims: list[Aim], effort: float) -> Iterator[None]:
        self._make_annealings()
        for annealing, aim in zip(self._annealings, aims, strict=True):
            annealing.start(self._aims.for_effort(aim, effort), self._aims.best_plan(aim))
        yield from self._budget.run(self._annealings, effort)

    def _make_annealings(self) -> None:
        while len(self._annealings) < self._budget.width:
            self._annealings.append(Annealing(self._problem, self._aims, self._streams.new()))
            if self._problem.rules[0]["is_priced"]:
                self._timed.append(TimedAnnealing(self._problem, self._aims, self._streams.new()))

    def _batch(self) -> Batch:
        problem = self._problem
        # Timing removes all idling from the last stage, and much of it from the others.
        share = np.where(problem.machines["stage"] == len(problem.stages) - 1, 0, 0.25)
        return new_batch(
            problem, self._longest_ticks, weighted=True, idle_kw=problem.machines["idle_kw"] * share
        )


def _order_of(plan: Array, job_count: int) -> Array:
    """The jobs by the end of their first operation."""
    ends = np.full(job_count, np.iinfo(np.int64).max)
    np.minimum.at(ends, plan["job"], plan["end"])
    return np.argsort(ends, kind="stable")
