"""The default algorithm: MOGA for a first front, then rounds of local search that share one archive."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wattplan_service.engine.budget import Budget, Island
from wattplan_service.engine.dispatch.queues import Queues
from wattplan_service.engine.flow import single_line, twin_machines
from wattplan_service.engine.flow.annealing import FlowAnnealing
from wattplan_service.engine.flow.decoder import Batch, new_batch
from wattplan_service.engine.flow.evolution import FlowEvolution
from wattplan_service.engine.flow.line_tardiness import LineTardinessAnnealing
from wattplan_service.engine.flow.order_search import OrderAnnealing, new_chain
from wattplan_service.engine.flow.shop import FlowShop
from wattplan_service.engine.front.archive import Archive
from wattplan_service.engine.front.objectives import Focus, Objective, Objectives
from wattplan_service.engine.genetic.evolution import SLOWNESS, Evolution
from wattplan_service.engine.genetic.population import MOGA, Breeding
from wattplan_service.engine.jit.random import Streams
from wattplan_service.engine.local.annealing import Annealing
from wattplan_service.engine.local.polishing import Annealer, Polishing
from wattplan_service.engine.timing.problem import Problem
from wattplan_service.engine.tune import q

_FIRST_ROUND_SECONDS = 0.3


class Memetic:
    """For any shop."""

    def __init__(
        self,
        problem: Problem,
        archive: Archive,
        objectives: Objectives,
        budget: Budget,
        streams: Streams,
        queues: Queues,
    ) -> None:
        self._problem, self._archive, self._objectives = problem, archive, objectives
        self._budget, self._streams, self._queues = budget, streams, queues
        self._left_after_round = 0.0

    def steps(self) -> Iterator[None]:
        """Short rounds come first, so that a search that is watched or stopped early has a good front."""
        yield from self.evolve(q("ga", 0.05) * self._budget.left())
        effort = _FIRST_ROUND_SECONDS
        while True:
            left = self._budget.left()
            self._left_after_round = left - effort if left > 6 * effort else 0
            yield from self._round()
            yield from self._polish()
            effort *= 8

    def evolve(self, effort: float) -> Iterator[None]:
        breeding = Breeding(int(q("pop", 16)), q("cx", 0.8), q("mut", 0.4))
        islands = [
            Evolution(self._problem, self._queues, breeding, self._streams.new())
            for _ in range(self._budget.width)
        ]
        yield from self._budget.run(islands, effort, slowness=SLOWNESS)

    def _round(self) -> Iterator[None]:
        objectives = self._objectives
        for share in (0.1, q("late", 0.55)) if objectives.energy_may_improve else (0.1, 0.98):
            if objectives.punctuality_may_improve:
                yield from self._push(objectives.most_punctual(), share)
        if not objectives.energy_may_improve:
            if objectives.makespan_may_improve:
                yield from self._push(objectives.fastest(), 0.97)
            return
        ends = [
            objectives.fastest() if objectives.makespan_may_improve else objectives.at(0),
            objectives.at(1),
        ]
        yield from self._in_turns(ends, q("ends", 0.6))
        yield from self._in_turns([objectives.at(place) for place in (0, 0.75, 0.4, 1)], q("mid", 0.7))

    def _in_turns(self, objectives: list[Objective], share: float) -> Iterator[None]:
        width = self._budget.width
        turns = math.ceil(len(objectives) / width)
        effort = self._effort(share) / turns
        for turn in range(turns):
            yield from self._anneal(
                [objectives[(turn * width + index) % len(objectives)] for index in range(width)], effort
            )

    def _push(self, objective: Objective, share: float) -> Iterator[None]:
        yield from self._anneal([objective] * self._budget.width, self._effort(share))

    def _polish(self) -> Iterator[None]:
        # A small shop gains more from many runs than from long ones.
        length = min(20 * len(self._problem.operations), int(q("plen", 3000)))
        islands = [Polishing(each, self._objectives, length, self._streams.new()) for each in self._annealers]
        yield from self._budget.run(islands, self._effort(1))

    def _effort(self, share: float) -> float:
        """That share of what is left of the round."""
        return share * max(self._budget.left() - self._left_after_round, 0)

    def _anneal(self, objectives: Sequence[Objective], effort: float) -> Iterator[None]:
        for annealer, objective in zip(self._annealers, objectives, strict=True):
            annealer.start(
                self._objectives.for_effort(objective, effort), self._objectives.best_plan(objective)
            )
        is_punctual = objectives[0].focus is Focus.TARDINESS
        yield from self._budget.run(
            self._annealers,
            effort,
            while_=(lambda: self._objectives.punctuality_may_improve) if is_punctual else None,
        )

    @cached_property
    def _annealers(self) -> list[Annealer]:
        return [Annealing(self._problem, self._streams.new()) for _ in range(self._budget.width)]


class FlowMemetic(Memetic):
    def __init__(self, shop: FlowShop, longest: int, *more: Any) -> None:
        super().__init__(*more)
        self._shop, self._longest = shop, longest
        self._is_general = shop.has_due_times or shop.operation_count > q("flowmax", 1500)

    def evolve(self, effort: float) -> Iterator[None]:
        if self._is_general:
            yield from super().evolve(effort)
            return
        islands = [
            FlowEvolution(self._shop, self._batch(), MOGA, self._streams.new())
            for _ in range(self._budget.width)
        ]
        yield from self._budget.run(islands, 0.02 * min(self._budget.left(), 4))

    def _batch(self) -> Batch:
        return new_batch(self._shop, self._longest, weighted=True)

    def _round(self) -> Iterator[None]:
        if self._is_general:
            yield from super()._round()
            return
        objectives, width = self._objectives, self._budget.width
        if objectives.makespan_may_improve:
            yield from self._push(objectives.fastest(), 0.22 if objectives.energy_may_improve else 0.97)
        if objectives.energy_may_improve:
            count = math.ceil(6 / width) * width
            effort = self._effort(0.75) / (count / width)
            for first in range(0, count, width):
                yield from self._anneal(
                    [objectives.at((first + index + 0.7) / count) for index in range(width)], effort
                )

    def _push(self, objective: Objective, share: float) -> Iterator[None]:
        effort, width = self._effort(share), self._budget.width
        islands = [island for _ in range(width) if (island := self._order_island(objective))]
        on_orders = 0.0
        if islands:
            on_orders = (
                q("oo", 0.85)
                if isinstance(islands[0], (twin_machines.TwinAnnealing, LineTardinessAnnealing))
                else 0.25
            )
            yield from self._budget.run(islands, on_orders * effort)
        yield from self._anneal(
            [objective.sharper(3 if index % 2 else 1) for index in range(width)], (1 - on_orders) * effort
        )

    def _order_island(self, objective: Objective) -> Island | None:
        shop, stored = self._shop, self._objectives.best_plan(objective)
        starts = np.full(len(shop.jobs), np.iinfo(np.int32).max)
        np.minimum.at(
            starts,
            self._problem.operations["job"][self._problem.options["operation"][stored["option"]]],
            stored["start"],
        )
        chain = new_chain(np.argsort(starts, kind="stable"), self._streams.new())
        if objective.focus is Focus.TARDINESS:
            return LineTardinessAnnealing(shop, chain) if single_line.is_line(shop) else None
        if shop.has_due_times:
            return None
        if single_line.fits(shop):
            return single_line.LineAnnealing(shop, chain)
        if twin_machines.fits(shop):
            return twin_machines.TwinAnnealing(shop, chain)
        return OrderAnnealing(shop, self._batch(), objective, chain)

    def _polish(self) -> Iterator[None]:
        if self._is_general:
            yield from super()._polish()
            return
        length = min(
            60 * self._shop.operation_count + 100, int(q("flen", 1.5e6) / (self._shop.operation_count + 30))
        )
        islands = [Polishing(each, self._objectives, length, self._streams.new()) for each in self._annealers]
        yield from self._budget.run(islands, self._effort(1))

    @cached_property
    def _annealers(self) -> list[Annealer]:
        if self._is_general:
            return [Annealing(self._problem, self._streams.new()) for _ in range(self._budget.width)]
        return [FlowAnnealing(self._shop, self._streams.new()) for _ in range(self._budget.width)]
