"""pymoo's NSGA-II on job orders. pymoo holds the GIL, so each core runs a population of its own."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from threading import Barrier

import numpy as np
from numba import njit
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.operators.crossover.ox import OrderCrossover
from pymoo.operators.mutation.inversion import InversionMutation
from pymoo.operators.sampling.rnd import PermutationRandomSampling

from benchmarks.peers.shop import PeerPlan, PeerShop, decode, dispatch, empty_plan

_POPULATION = 100
_START_TIMEOUT_SECONDS = 300


class Nsga2:
    def __init__(self, cores: int) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would copy gRPC's locks
        self._cores, self._manager = cores, context.Manager()
        self._processes = ProcessPoolExecutor(cores, context)

    def solve(self, shop: PeerShop, has_energy: bool, seconds: float, seed: int) -> list[PeerPlan]:
        together = self._manager.Barrier(self._cores, timeout=_START_TIMEOUT_SECONDS)
        runs = [
            self._processes.submit(_evolve, shop, has_energy, seconds, seed * self._cores + core, together)
            for core in range(self._cores)
        ]
        return [plan for run in runs for plan in run.result()]

    def close(self) -> None:
        self._processes.shutdown()
        self._manager.shutdown()


class _JobOrders(Problem):
    def __init__(self, shop: PeerShop, has_energy: bool) -> None:
        job_count = len(shop.minutes)
        super().__init__(n_var=job_count, n_obj=1 + has_energy, xl=0, xu=job_count - 1, vtype=int)
        self._shop, self._scratch = shop, empty_plan(shop)

    def _evaluate(self, orders: np.ndarray, out: dict, *_: object, **__: object) -> None:
        out["F"] = _goals(self._shop, np.ascontiguousarray(orders), self._scratch)[:, : self.n_obj]


@njit
def _goals(shop: PeerShop, orders: np.ndarray, scratch: PeerPlan) -> np.ndarray:
    goals = np.empty((len(orders), 2))
    for row, order in enumerate(orders):
        goals[row, 0], goals[row, 1] = decode(shop, order, scratch)
    return goals


def _evolve(shop: PeerShop, has_energy: bool, seconds: float, seed: int, together: Barrier) -> list[PeerPlan]:
    algorithm = NSGA2(
        pop_size=_POPULATION,
        sampling=PermutationRandomSampling(),
        crossover=OrderCrossover(),
        mutation=InversionMutation(),
    )
    algorithm.setup(_JobOrders(shop, has_energy), termination=("n_gen", 10**9), seed=seed)
    algorithm.next()  # compiles the decoder, off the clock
    together.wait()
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline and algorithm.has_next():
        algorithm.next()
    _, distinct = np.unique(algorithm.opt.get("F"), axis=0, return_index=True)
    return [dispatch(shop, order) for order in algorithm.opt.get("X")[distinct]]
