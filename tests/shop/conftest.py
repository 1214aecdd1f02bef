import time

import pytest

from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve


@pytest.fixture(scope="module")
def run():
    cores = Cores(1)

    def run(snapshot, validate_only=False, suffix=b"", on_progress=None, **options):
        options = {"max_evaluations": 2000, "time_limit_seconds": 600} | options
        request = SolveRequest(snapshot=snapshot, options=options, validate_only=validate_only)
        request.MergeFromString(suffix)
        return solve(request, cores=cores, limits=Limits(), arrived=time.monotonic(), on_progress=on_progress)

    yield run
    cores.close()
