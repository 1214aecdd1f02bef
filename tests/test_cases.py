"""Small shops whose fronts are known, solved by a real server."""

import json
from pathlib import Path

import grpc
import numpy as np
import pytest
from google.protobuf import json_format

from tests.simulation import assert_result_holds, goals
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.scheduler_pb2_grpc import SchedulerServiceStub

CASES = sorted(Path(__file__).with_name("cases").rglob("*.json"))


@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(server, path):
    case = json.loads(path.read_text())
    request, expected = json_format.ParseDict(case["request"], SolveRequest()), case["expect"]
    # Counting evaluations instead of seconds makes the outcome the same on a busy machine.
    request.options.time_limit_seconds, request.options.max_evaluations = 60, 5000
    with grpc.insecure_channel(server.address, [("grpc.enable_http_proxy", 0)]) as channel:
        call = SchedulerServiceStub(channel).Solve
        if "error" in expected:
            with pytest.raises(grpc.RpcError) as caught:
                call(request)
            assert caught.value.code().name == expected["error"]
            assert all(word in caught.value.details() for word in expected["mentions"])
            return
        result = call(request).result
        # Few of the proven optima need a long search.
        if min(plan.makespan_minutes for plan in result.plans) > expected.get("fastest", np.inf):
            request.options.max_evaluations = 100_000
            result = call(request).result
    for job_id in (job_id for finding in result.skipped_jobs for job_id in finding.job_ids):
        request.snapshot.jobs.remove(next(job for job in request.snapshot.jobs if job.id == job_id))
    assert_result_holds(request, result)
    front = sorted(goals(plan, request.options) for plan in result.plans)
    if "ends" in expected:
        front = [front[0], front[-1]]
    if "fastest" in expected:
        assert front[0][0] == pytest.approx(expected["fastest"])
    else:
        assert np.array(front) == pytest.approx(np.array(expected.get("ends") or expected["front"]))
    if "notice" in expected:
        assert expected["notice"] in [notice.code for notice in result.notices]
