"""Single runs of the paper's algorithms, without the service's baseline, islands and restarts."""

import time
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.common import flow_shop
from benchmarks.paper_study.metrics import front_of
from wattplan_service.engine.flow.decoder import new_batch
from wattplan_service.engine.flow.evolution import evolve
from wattplan_service.engine.front.archive import new_archive
from wattplan_service.engine.genetic.population import Breeding, new_population
from wattplan_service.engine.jit.random import Streams
from wattplan_service.engine.model import Floats, Model

_LONGEST_SECONDS = 6_000_000


class Run(NamedTuple):
    """The survivors' front at each checkpoint, and the CPU time taken to get there."""

    fronts: list[Floats]
    seconds: list[float]


def run(model: Model, breeding: Breeding, seed: int, checkpoints: Iterable[int]) -> Run:
    """`checkpoints` are rising generation numbers; 0 is the first population."""
    shop = flow_shop(model)
    batch = new_batch(shop, _LONGEST_SECONDS, weighted=False)
    head = new_archive(shop.problem, _LONGEST_SECONDS, False).head
    population = new_population(breeding, len(shop.jobs), 0, Streams(seed).new())
    evolve(shop, batch, population, 0, head)  # loads the kernel before the clock starts
    fronts, seconds, spent, done = [], [], 0.0, 0
    for generation in checkpoints:
        evaluations, began = breeding.size + generation * breeding.child_count, time.thread_time()
        evolve(shop, batch, population, evaluations - done, head)
        spent, done = spent + time.thread_time() - began, evaluations
        survivors = population.members[: population.counts["parents"]]
        fronts.append(front_of(np.column_stack([survivors["time"], survivors["energy"]]) / (60, 3600)))
        seconds.append(spent)
    return Run(fronts, seconds)
