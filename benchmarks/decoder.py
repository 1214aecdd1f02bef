"""The lane decoder and a whole MOGA run against plain numba, on one core: python -m benchmarks.decoder"""

from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import plain
from benchmarks.common import best_seconds, cpu_name, model_of
from wattplan.generator import generate
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions
from wattplan_service.engine.archive import new_archive
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.decoder import ENERGY, MAKESPAN, decode, new_batch
from wattplan_service.engine.evolution import Evolution
from wattplan_service.engine.genetic import GENERATIONS, MOGA
from wattplan_service.engine.lanes import LANES
from wattplan_service.engine.model import Model, Options
from wattplan_service.engine.problem import pack
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.read import read_request

SIZE = "60-5-20"
SCHEDULES = 100 * LANES
LONGEST_TICKS = 100_000
QUARTER_HOUR_SECONDS = 900


def lane_decoder(model: Model, orders: np.ndarray, weight: float) -> Callable[[], np.ndarray]:
    problem = pack(model, Options())
    batch = new_batch(problem, LONGEST_TICKS, weighted=weight >= 0)
    batch.weight[:] = weight
    batches = np.ascontiguousarray(orders.reshape(-1, LANES, orders.shape[1]).transpose(0, 2, 1), np.int32)
    goals = np.empty((len(batches), *batch.goals.shape), np.float32)

    def decode_all() -> np.ndarray:
        for index, order in enumerate(batches):
            batch.order[:] = order
            decode(problem, batch, False)
            goals[index] = batch.goals
        return goals[:, [MAKESPAN, ENERGY]].transpose(0, 2, 1).reshape(-1, 2)

    return decode_all


def lane_moga(model: Model) -> None:
    problem = pack(model, Options())
    run = Evolution(problem, new_batch(problem, LONGEST_TICKS, weighted=False), MOGA, Streams(1).new())
    archive = new_archive(problem)
    while run.advance(3000, 0, archive):
        pass


def with_shifts(pausable: bool) -> Model:
    snapshot = generate(SIZE, 1)
    snapshot.calendars.add(id="days").shifts.add(weekdays=range(1, 6), start="06:00", end="22:00")
    for stage in snapshot.stages:
        stage.pausable = pausable
        for machine in stage.machines:
            machine.calendar_id = "days"
    return model_of(snapshot)


def with_tariff(days: int) -> Model:
    """Planned for cost, with another price in every quarter of an hour."""
    snapshot, random = generate(SIZE, 1), np.random.default_rng(1)
    end = snapshot.tariff.end_time.seconds = snapshot.start_time.seconds + days * 86_400
    for start in range(snapshot.start_time.seconds, end, QUARTER_HOUR_SECONDS):
        snapshot.tariff.periods.add(start_time={"seconds": start}, price_per_kwh=random.uniform(-0.05, 0.4))
    return read_request(snapshot, SolveOptions(energy_goal=ENERGY_GOAL_COST), Limits(), 0)[0].model


def print_speeds(shops: dict[str, Model], orders: np.ndarray, without: str) -> None:
    """Each shop's speed against that of the first."""
    seconds = best_seconds({name: lane_decoder(shop, orders, 0.125) for name, shop in shops.items()}, 30)
    plain_seconds = next(iter(seconds.values()))
    for name in shops:
        print(f"{name}: {plain_seconds / seconds[name]:.2f} of the speed without {without}")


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
    shops = {"always open": model, "shifts": with_shifts(False), "shifts, pausable": with_shifts(True)}
    print_speeds(shops, orders, "calendars")
    shops = {"no tariff": model, "a day's tariff": with_tariff(1), "a year's tariff": with_tariff(365)}
    print_speeds(shops, orders, "a tariff")
    tasks = {"plain": partial(plain.moga, shop, GENERATIONS, 1), "lanes": partial(lane_moga, model)}
    slow, fast = best_seconds(tasks, 2).values()
    print(f"MOGA, {GENERATIONS} generations: plain {slow:.2f} s, lanes {fast:.2f} s, {slow / fast:.1f} times")


if __name__ == "__main__":
    main()
