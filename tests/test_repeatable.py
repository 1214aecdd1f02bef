"""One request with an evaluation limit gives the same plans wherever it is solved."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from wattplan import Client
from wattplan.generator import generate
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve


def shop_full_of_ties():
    snapshot = generate("10-3-7", 1)
    snapshot.start_time.FromJsonString("2027-01-04T06:00:00Z")
    for job in snapshot.jobs:
        for operation in job.operations:
            for option in operation.machines:
                option.duration_minutes, option.power_kw = 1 + option.duration_minutes % 2, 8
    return snapshot


@pytest.mark.parametrize("algorithm", plan_pb2.Algorithm.keys()[1:])
def test_in_another_process_and_beside_another_solve(server, algorithm):
    options = plan_pb2.SolveOptions(
        algorithm=algorithm, seed=3, max_evaluations=30_000, time_limit_seconds=300
    )
    snapshot, cores = shop_full_of_ties(), Cores(1)
    here = solve(
        SolveRequest(snapshot=snapshot, options=options),
        cores=cores,
        limits=Limits(),
        arrived=time.monotonic(),
    )
    cores.close()
    with Client(server.address) as client, ThreadPoolExecutor(2) as threads:
        there = list(threads.map(lambda _: client.solve(snapshot, options), range(2)))
    assert here.stats.stop_reason == plan_pb2.STOP_REASON_EVALUATION_LIMIT
    assert here.plans == there[0].plans == there[1].plans
