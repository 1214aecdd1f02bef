import pytest

from tests.rpc.calls import connect
from wattplan.v1.scheduler_pb2_grpc import SchedulerServiceStub


@pytest.fixture
def channel(server):
    with connect(server.address) as opened:
        yield opened


@pytest.fixture
def stub(channel):
    return SchedulerServiceStub(channel)
