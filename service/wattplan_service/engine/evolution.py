"""The paper's algorithm: independent runs with its published settings, side by side on the cores."""

import math
from collections.abc import Iterator

from wattplan_service.engine.archive import Archive
from wattplan_service.engine.arrays import Array
from wattplan_service.engine.budget import Budget
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import Batch, new_batch
from wattplan_service.engine.genetic import MOGA, Breeding, evolve, new_population, offer_front
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import new_sequences


class Evolution:
    """An island that holds one run of the genetic algorithm."""

    def __init__(
        self, problem: Problem, batch: Batch, breeding: Breeding, stream: Array, weight_scale: float = 0
    ) -> None:
        self.population = new_population(problem, breeding, stream, weight_scale)
        self._problem, self._batch, self._sequences = problem, batch, new_sequences(problem)
        self._evaluations_left = breeding.evaluations_in_a_run
        self._timing_steps = 8 if batch.settings[0]["weighted"] else 0

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        evaluations = min(evaluations, self._evaluations_left)
        self._evaluations_left -= evaluations
        evolve(self._problem, self._batch, self.population, evaluations)
        while offer_front(
            self._problem, self._batch, self.population, self._sequences, found, self._timing_steps
        ):
            pass
        return evaluations


def paper_search(problem: Problem, budget: Budget, streams: Streams, longest_ticks: int) -> Iterator[None]:
    while True:
        batches = [new_batch(problem, longest_ticks, weighted=False) for _ in range(budget.width)]
        yield from budget.run([Evolution(problem, batch, MOGA, streams.new()) for batch in batches], math.inf)
