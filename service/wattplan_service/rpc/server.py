"""The gRPC server: its socket, health, reflection, and its start and end."""

import errno
import socket
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse
from grpc_reflection.v1alpha import reflection

from wattplan_service.engine.cores import Cores
from wattplan_service.metrics import Metrics
from wattplan_service.rpc.calls import ArrivalClock, Gate
from wattplan_service.rpc.runs import SERVICE_NAME as RUN_SERVICE_NAME
from wattplan_service.rpc.runs import RunService
from wattplan_service.rpc.scheduler import SERVICE_NAME, SchedulerService
from wattplan_service.settings import Address
from wattplan_service.shop.limits import Limits

if TYPE_CHECKING:
    from wattplan_service.runs.service import Runs

_SPARE_THREADS = 16  # for health and reflection
_ANSWER_GRACE_SECONDS = 10.0
# Health watchers and idle connections never leave by themselves.
_DISCONNECT_GRACE_SECONDS = 0.25


class RpcServer:
    """Listens once made, and takes solves after `open`. Raises OSError if it cannot bind."""

    def __init__(
        self, address: Address, *, cores: Cores, limits: Limits, metrics: Metrics, runs: "Runs | None"
    ) -> None:
        self._server = grpc.server(
            ThreadPoolExecutor(_SPARE_THREADS, "grpc"),
            interceptors=[ArrivalClock()],
            options=_options(limits),
        )
        self._gate = Gate()
        SchedulerService(gate=self._gate, cores=cores, limits=limits, metrics=metrics).add_to(self._server)
        RunService(runs, gate=self._gate, limits=limits, metrics=metrics).add_to(self._server)
        self._health = health.HealthServicer()
        self._set_health(serving=False)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        services = [SERVICE_NAME, RUN_SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, self._server)

        _try_binding(address)
        try:
            self.address = address._replace(port=self._server.add_insecure_port(str(address)))
        except RuntimeError as error:
            raise OSError(str(error)) from error
        self._server.start()

    def open(self) -> None:
        self._gate.open()
        self._set_health(serving=True)

    def close(self) -> None:
        """Open calls get their best plans so far."""
        self._health.enter_graceful_shutdown()
        self._gate.close(_ANSWER_GRACE_SECONDS)
        self._server.stop(_DISCONNECT_GRACE_SECONDS).wait(1)

    def _set_health(self, *, serving: bool) -> None:
        status = HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING
        for service in (SERVICE_NAME, RUN_SERVICE_NAME, health.OVERALL_HEALTH):
            self._health.set(service, status)


def _options(limits: Limits) -> list[tuple[str, int]]:
    return [
        # Otherwise a second server shares the port in silence.
        ("grpc.so_reuseport", 0),
        # Above the limit, so that a request somewhat past it gets our explanation and not gRPC's.
        ("grpc.max_receive_message_length", min(2 * limits.max_request_bytes, 2**31 - 1)),
        ("grpc.max_send_message_length", -1),
        # A Solve is silent for minutes: let clients ping, and find those that vanished.
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.max_ping_strikes", 0),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.keepalive_time_ms", 60_000),
    ]


def _try_binding(address: Address) -> None:
    """gRPC does not say why a bind failed, and is content with just one of a name's addresses."""
    candidates = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    failures = []
    for family, _, _, _, socket_address in candidates:
        try:
            socket.create_server(socket_address, family=family).close()
        except OSError as error:
            if error.errno == errno.EADDRINUSE:
                raise
            failures.append(error)
    if len(failures) == len(candidates):
        raise failures[0]
