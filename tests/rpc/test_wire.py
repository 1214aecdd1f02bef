import pytest

from wattplan.v1.plan_pb2 import Result
from wattplan.v1.scheduler_pb2 import SolveResponse, StreamSolveResponse
from wattplan_service.rpc.wire import response_bytes


@pytest.mark.parametrize("kind", [SolveResponse, StreamSolveResponse])
def test_response_bytes_are_those_of_the_message(kind):
    # Lengths on both sides of each step in the size of a varint.
    for length in *range(118, 130), *range(16_370, 16_390), 3 << 20:
        result = Result(notices=[{"message": "x" * length}])
        assert response_bytes(result, kind.RESULT_FIELD_NUMBER) == kind(result=result).SerializeToString()
    assert kind.FromString(response_bytes(Result(), kind.RESULT_FIELD_NUMBER)).HasField("result")
