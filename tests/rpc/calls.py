"""Requests and plain gRPC calls, made without the project's own client."""

import grpc
import pytest
from google.rpc.error_details_pb2 import BadRequest, ErrorInfo, RetryInfo
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub
from grpc_status import rpc_status

from wattplan.generator import generate
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest, StreamSolveRequest

SERVICE = "wattplan.v1.SchedulerService"


def connect(address: str) -> grpc.Channel:
    # By default gRPC refuses metadata between 8 and 16 KiB only some of the time.
    return grpc.insecure_channel(
        address, options=[("grpc.absolute_max_metadata_size", 8192), ("grpc.enable_http_proxy", 0)]
    )


def solve_request(**options) -> SolveRequest:
    return SolveRequest(snapshot=generate("20-3-9"), options=SolveOptions(**options))


def stream_request(**options) -> StreamSolveRequest:
    return StreamSolveRequest(snapshot=generate("20-3-9"), options=SolveOptions(**options))


def health(channel: grpc.Channel, service: str = "") -> str:
    answer = HealthStub(channel).Check(HealthCheckRequest(service=service), timeout=30)
    return HealthCheckResponse.ServingStatus.Name(answer.status)


def refusal(channel: grpc.Channel, method: str, payload: bytes) -> grpc.RpcError:
    with pytest.raises(grpc.RpcError) as raised:
        list(channel.unary_stream(f"/{SERVICE}/{method}")(payload, timeout=60))
    return raised.value


def details(error: grpc.RpcError) -> tuple[BadRequest, ErrorInfo]:
    bad_request, info = BadRequest(), ErrorInfo()
    for detail in rpc_status.from_call(error).details:
        assert detail.Unpack(bad_request) or detail.Unpack(info) or detail.Is(RetryInfo.DESCRIPTOR)
    return bad_request, info
