"""The lane decoder and a whole MOGA run against plain numba, on one core: python -m benchmarks.decoder"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import plain
from benchmarks.common import best_seconds, cpu_name, flow_shop, model_of
from wattplan.generator import generate
from wattplan_service.engine.flow.decoder import ENERGY, MAKESPAN, decode, new_batch
from wattplan_service.engine.flow.evolution import FlowEvolution
from wattplan_service.engine.front.archive import new_archive
from wattplan_service.engine.genetic.population import GENERATIONS, MOGA
from wattplan_service.engine.jit.lanes import LANES
from wattplan_service.engine.jit.random import Streams
from wattplan_service.engine.model import Model

SIZE = "60-5-20"
SCHEDULES = 100 * LANES
LONGEST_SECONDS = 6_000_000


def lane_decoder(model: Model, orders: np.ndarray, weight: float) -> Callable[[], np.ndarray]:
    shop = flow_shop(model)
    batch = new_batch(shop, LONGEST_SECONDS, weighted=weight >= 0)
    batch.weight[:], batch.idle_kw[:] = weight, model.machines.idle_kw
    batches = np.ascontiguousarray(orders.reshape(-1, LANES, orders.shape[1]).transpose(0, 2, 1), np.int32)
    goals = np.empty((len(batches), *batch.goals.shape), np.float32)

    def decode_all() -> np.ndarray:
        for index, order in enumerate(batches):
            batch.order[:] = order
            decode(shop, batch, False)
            goals[index] = batch.goals
        return goals[:, [MAKESPAN, ENERGY]].transpose(0, 2, 1).reshape(-1, 2)

    return decode_all


def lane_moga(model: Model) -> None:
    shop = flow_shop(model)
    run = FlowEvolution(shop, new_batch(shop, LONGEST_SECONDS, weighted=False), MOGA, Streams(1).new())
    archive = new_archive(shop.problem, LONGEST_SECONDS, False)
    while run.advance(3000, 0, archive):
        pass


def main() -> None:
    model, random = model_of(generate(SIZE, 1)), np.random.default_rng(1)
    shop, orders = plain.plain_shop(model), np.array([random.permutation(60) for _ in range(SCHEDULES)])
    print(f"{SIZE} on one core of {cpu_name()}")
    for rule, weight in ("the paper's choice", -1.0), ("weighted choice", 0.125):
        tasks = {
            "plain": partial(plain.decode_all, shop, orders, weight),
            "lanes": lane_decoder(model, orders, weight),
        }
        agree = (tasks["plain"]() == tasks["lanes"]()).all(axis=1).mean()
        slow, fast = (seconds / SCHEDULES * 1e6 for seconds in best_seconds(tasks, 30).values())
        print(f"{rule}: plain {slow:.2f} us, lanes {fast:.2f} us, {slow / fast:.1f} times; {agree:.1%} equal")
    tasks = {"plain": partial(plain.moga, shop, GENERATIONS, 1), "lanes": partial(lane_moga, model)}
    slow, fast = best_seconds(tasks, 2).values()
    print(f"MOGA, {GENERATIONS} generations: plain {slow:.2f} s, lanes {fast:.2f} s, {slow / fast:.1f} times")


if __name__ == "__main__":
    main()
