import time

import pytest

from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve


@pytest.fixture(scope="session")
def run():
    """Solves with these options set in the request, and by default up to a count of evaluations."""
    cores = Cores(1)

    def run(request, **options):
        request.MergeFrom(SolveRequest(options={"time_limit_seconds": 600, "max_evaluations": 600} | options))
        return solve(request, cores=cores, limits=Limits(), arrived=time.monotonic())

    yield run
    cores.close()
