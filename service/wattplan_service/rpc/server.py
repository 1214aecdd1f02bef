"""The gRPC server: its socket, health, reflection, and its start and end."""

import errno
import math
import socket
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import grpc
from grpc_health.v1 import health, health_pb2_grpc
from grpc_health.v1.health_pb2 import HealthCheckResponse
from grpc_reflection.v1alpha import reflection

from wattplan_service.engine.cores import Cores
from wattplan_service.metrics import Metrics
from wattplan_service.rpc.access import Access
from wattplan_service.rpc.calls import ArrivalClock, Gate
from wattplan_service.rpc.door import Door
from wattplan_service.rpc.runs import SERVICE_NAME as RUN_SERVICE_NAME
from wattplan_service.rpc.runs import RunService
from wattplan_service.rpc.scheduler import SERVICE_NAME, SchedulerService
from wattplan_service.rpc.slots import Slots
from wattplan_service.settings import Address, Settings

if TYPE_CHECKING:
    from wattplan_service.runs.service import Runs

_SPARE_THREADS = 16  # for health and reflection
# Health watchers and idle connections never leave by themselves.
_DISCONNECT_GRACE_SECONDS = 0.25


class RpcServer:
    """Listens once made, and takes solves after `open`. Raises OSError if it cannot bind."""

    def __init__(
        self, settings: Settings, *, access: Access, cores: Cores, metrics: Metrics, runs: "Runs | None"
    ) -> None:
        address, limits = settings.listen, settings.limits
        self._gate = Gate()
        slots = Slots(settings.concurrent_solves, closing=self._gate.closing, metrics=metrics)
        self._server = grpc.server(
            ThreadPoolExecutor(_SPARE_THREADS, "grpc"),
            interceptors=[ArrivalClock(), Door(access, slots, metrics)],
            options=_options(settings),
        )
        scheduler = SchedulerService(
            gate=self._gate, slots=slots, cores=cores, limits=limits, metrics=metrics
        )
        scheduler.add_to(self._server)
        RunService(runs, gate=self._gate, limits=limits, metrics=metrics).add_to(self._server)
        self._health = health.HealthServicer()
        self._set_health(serving=False)
        health_pb2_grpc.add_HealthServicer_to_server(self._health, self._server)
        services = [SERVICE_NAME, RUN_SERVICE_NAME, health.SERVICE_NAME, reflection.SERVICE_NAME]
        reflection.enable_server_reflection(services, self._server)

        _try_binding(address)
        try:
            if credentials := access.credentials():
                port = self._server.add_secure_port(str(address), credentials)
            else:
                port = self._server.add_insecure_port(str(address))
        except RuntimeError as error:
            raise OSError(str(error)) from error
        self.address = address._replace(port=port)
        self._server.start()

    def open(self) -> None:
        self._gate.open()
        self._set_health(serving=True)

    def is_serving(self) -> bool:
        return self._gate.is_open()

    def close(self, seconds: float) -> None:
        """Open calls get their best plans so far, and most of `seconds` to receive them."""
        self._health.enter_graceful_shutdown()
        self._gate.close(seconds - 2 * _DISCONNECT_GRACE_SECONDS)
        self._server.stop(_DISCONNECT_GRACE_SECONDS).wait(2 * _DISCONNECT_GRACE_SECONDS)

    def _set_health(self, *, serving: bool) -> None:
        status = HealthCheckResponse.SERVING if serving else HealthCheckResponse.NOT_SERVING
        for service in (SERVICE_NAME, RUN_SERVICE_NAME, health.OVERALL_HEALTH):
            self._health.set(service, status)


def _options(settings: Settings) -> list[tuple[str, int]]:
    age_ms = math.ceil(1000 * settings.max_connection_age_seconds)
    return [
        # Otherwise a second server shares the port in silence.
        ("grpc.so_reuseport", 0),
        # Above the limit, so that a request somewhat past it gets our explanation and not gRPC's.
        (
            "grpc.max_receive_message_length",
            min(max(2 * settings.limits.max_request_bytes, 4 << 20), 2**31 - 1),
        ),
        ("grpc.max_send_message_length", -1),
        # A Solve is silent for minutes: let clients ping, and find those that vanished.
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.http2.max_ping_strikes", 0),
        ("grpc.http2.max_pings_without_data", 0),
        ("grpc.keepalive_time_ms", 60_000),
        # Open calls stay on the old connection for as long as they need.
        *([("grpc.max_connection_age_ms", age_ms)] if age_ms else []),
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
