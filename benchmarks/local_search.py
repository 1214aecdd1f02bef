"""The default search with and without its local search, on shops with shifts and due times.

python -m benchmarks.local_search [--seconds 3]
"""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from benchmarks.common import cpu_name, model_of
from wattplan.generator import generate
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.memetic import Memetic
from wattplan_service.engine.model import Model, Options, TimeGoal
from wattplan_service.engine.search import Search, warm_up

SIZES = "20-3-10", "40-5-17", "60-3-9"


def floor_model(size: str, tightness: float) -> Model:
    """Two shifts a day, every other stage pausable, and due times spread over that share of the baseline."""
    snapshot = generate(size, 1)
    snapshot.start_time.FromJsonString("2027-01-04T06:00:00Z")
    snapshot.calendars.add(id="days").shifts.add(weekdays=range(1, 6), start="06:00", end="22:00")
    for index, stage in enumerate(snapshot.stages):
        stage.pausable = index % 2 == 1
        for machine in stage.machines:
            machine.calendar_id = "days"
    minutes = Search(model_of(snapshot), Options()).baseline_goals[0] / 60
    random = np.random.default_rng(1)
    for job in snapshot.jobs:
        job.due_time.seconds = snapshot.start_time.seconds + 60 * int(
            minutes * tightness * random.uniform(0.3, 1)
        )
        job.weight = random.integers(1, 4)
    return model_of(snapshot)


def moga_alone(memetic: Memetic) -> Iterator[None]:
    while True:
        yield from memetic.evolve(math.inf)


def ends_of_front(model: Model, goal: TimeGoal, seconds: float, cores: Cores, local_search: bool) -> str:
    with nullcontext() if local_search else patch.object(Memetic, "steps", moga_alone):
        search, until = Search(model, Options(time_goal=goal, seed=1)), time.monotonic() + seconds
    while not search.proven_optimal and (left := until - time.monotonic()) > 0:
        search.step(cores, left)
    (minutes, its_kwh), (_, least_kwh) = search.front()[[0, -1]] / (60, 1)
    return f"{minutes:,.0f} min at {its_kwh:,.0f} kWh; {least_kwh:,.0f} kWh"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=3)
    seconds, cores = parser.parse_args().seconds, Cores(2)
    warm_up()
    print(f"Two cores of {cpu_name()}. The fastest plan; the least energy.\n")
    print("| Shop | Time goal | Without local search | With |\n| --- | --- | --- | --- |")
    for size in SIZES:
        for goal, tightness in (TimeGoal.MAKESPAN, 1.4), (TimeGoal.TARDINESS, 0.6):
            model = floor_model(size, tightness)
            cells = [ends_of_front(model, goal, seconds, cores, local) for local in (False, True)]
            print(f"| {size} | {goal.name.lower()} | {' | '.join(cells)} |", flush=True)
    cores.close()


if __name__ == "__main__":
    main()
