"""The paper's algorithms: independent runs with the published settings, side by side on the cores."""

import math
from collections.abc import Iterator

from wattplan_service.engine.archive import Archive
from wattplan_service.engine.arrays import Array
from wattplan_service.engine.budget import Budget
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import Batch, new_batch
from wattplan_service.engine.genetic import (
    BY_FRONT,
    MOGA,
    PESA2,
    SPEA2,
    Breeding,
    evolve,
    new_population,
    offer_front,
)
from wattplan_service.engine.model import Algorithm
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import new_sequences

PUBLISHED = {Algorithm.MOGA: MOGA, Algorithm.SPEA2: SPEA2, Algorithm.PESA2: PESA2}
# On a small shop SPEA2 and PESA2 take far longer to select than to decode, which the budget cannot know.
_LONGEST_ARCHIVE_SLICE = 2000


class Evolution:
    """An island that holds one run of a genetic algorithm."""

    def __init__(
        self, problem: Problem, batch: Batch, breeding: Breeding, stream: Array, weight_scale: float = 0
    ) -> None:
        self.population = new_population(problem, breeding, stream, weight_scale)
        self._problem, self._batch, self._sequences = problem, batch, new_sequences(problem)
        self._evaluations_left = breeding.evaluations_in_a_run
        self._timing_steps = 8 if batch.settings[0]["weighted"] else 0
        self._longest_slice = (
            self._evaluations_left if breeding.selection == BY_FRONT else _LONGEST_ARCHIVE_SLICE
        )

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        evaluations = min(evaluations, self._evaluations_left, self._longest_slice)
        self._evaluations_left -= evaluations
        evolve(self._problem, self._batch, self.population, evaluations)
        while offer_front(
            self._problem, self._batch, self.population, self._sequences, found, self._timing_steps
        ):
            pass
        return evaluations


def paper_search(
    algorithm: Algorithm, problem: Problem, budget: Budget, streams: Streams, longest_ticks: int
) -> Iterator[None]:
    while True:
        batches = [new_batch(problem, longest_ticks, weighted=False) for _ in range(budget.width)]
        runs = [Evolution(problem, batch, PUBLISHED[algorithm], streams.new()) for batch in batches]
        yield from budget.run(runs, math.inf)
