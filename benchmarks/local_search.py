"""The default search with and without its local search, on made-up working plants.

python -m benchmarks.local_search [--seconds 3]
"""

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import nullcontext
from unittest.mock import patch

from benchmarks.common import cpu_name
from benchmarks.plants import plant
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.memetic import Memetic
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve, warm_up

PLANTS = ("metal", 300, 1, 0.9), ("food", 400, 1, 0.9), ("plastics", 150, 1, 0.9), ("metal", 300, 2, 1.4)


def moga_alone(memetic: Memetic) -> Iterator[None]:
    while True:
        yield from memetic.evolve(math.inf)


def ends_of_front(request: SolveRequest, cores: Cores, local_search: bool) -> str:
    with nullcontext() if local_search else patch.object(Memetic, "steps", moga_alone):
        plans = solve(request, cores=cores, limits=Limits(), arrived=time.monotonic()).plans
    minutes, cost = min(plan.makespan_minutes for plan in plans), min(plan.cost.total for plan in plans)
    return f"{plans[0].weighted_tardiness_minutes:,.0f} min; {minutes:,.0f} min; {cost:,.0f} EUR"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seconds", type=float, default=3)
    seconds, cores = parser.parse_args().seconds, Cores(2)
    warm_up()
    print(f"Two cores of {cpu_name()}. Weighted tardiness; shortest makespan; least cost.\n")
    print("| Plant | Without local search | With |\n| --- | --- | --- |")
    options = SolveOptions(time_limit_seconds=seconds, seed=1, energy_goal=ENERGY_GOAL_COST, max_plans=3)
    for kind, job_count, seed, load in PLANTS:
        request = SolveRequest(snapshot=plant(kind, job_count, seed, load), options=options)
        cells = [ends_of_front(request, cores, local) for local in (False, True)]
        print(f"| {kind}, {job_count} orders, load {load} | {' | '.join(cells)} |", flush=True)
    cores.close()


if __name__ == "__main__":
    main()
