"""The default algorithm: MOGA with a weight gene and energy-aware timing."""

import math
from collections.abc import Iterator

import numpy as np

from wattplan_service.engine.budget import Budget
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import new_batch
from wattplan_service.engine.evolution import Evolution
from wattplan_service.engine.genetic import MOGA
from wattplan_service.engine.problem import Problem


def memetic_search(problem: Problem, budget: Budget, streams: Streams, longest_ticks: int) -> Iterator[None]:
    options, stage = problem.options, problem.machines["stage"]
    typical_kw = float(np.abs(options["kw"][options["duration"] > 0]).mean(dtype=np.float64))
    # Timing removes all idling from the last stage, and much of it from the others.
    idle_kw = problem.machines["idle_kw"] * np.where(stage == len(problem.stages) - 1, 0, 0.25)
    while True:
        batches = [
            new_batch(problem, longest_ticks, weighted=True, idle_kw=idle_kw) for _ in range(budget.width)
        ]
        islands = [
            Evolution(problem, batch, MOGA, streams.new(), 2 / typical_kw if typical_kw else 0)
            for batch in batches
        ]
        yield from budget.run(islands, math.inf)
