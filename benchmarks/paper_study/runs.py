"""Single runs of the paper's algorithms, without the service's baseline, islands and restarts."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.paper_study.metrics import front_of
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import new_batch
from wattplan_service.engine.genetic import Breeding, evolve, new_population
from wattplan_service.engine.model import Floats, Model, Options
from wattplan_service.engine.problem import pack

_LONGEST_TICKS = 100_000


class Run(NamedTuple):
    """The survivors' front at each checkpoint, and the CPU time taken to get there."""

    fronts: list[Floats]
    seconds: list[float]


def run(model: Model, breeding: Breeding, seed: int, checkpoints: Iterable[int]) -> Run:
    """`checkpoints` are rising generation numbers; 0 is the first population."""
    problem = pack(model, Options())
    batch = new_batch(problem, _LONGEST_TICKS, weighted=False)
    population = new_population(problem, breeding, Streams(seed).new())
    evolve(problem, batch, population, 0)  # loads the kernel before the clock starts
    units = int(problem.rules[0]["tick_seconds"]) / np.array([60, 3600])
    fronts, seconds, spent, done = [], [], 0.0, 0
    for generation in checkpoints:
        evaluations, began = breeding.size + generation * breeding.child_count, time.thread_time()
        evolve(problem, batch, population, evaluations - done)
        spent, done = spent + time.thread_time() - began, evaluations
        survivors = population.members[: population.counts[0]["parents"]]
        fronts.append(front_of(np.column_stack([survivors["time"], survivors["energy"]]) * units))
        seconds.append(spent)
    return Run(fronts, seconds)
