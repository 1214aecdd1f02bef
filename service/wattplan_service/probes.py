"""Plain HTTP for those who cannot bring a token or a certificate: metrics, liveness and readiness."""

import socket
import socketserver
import sys
import threading
from collections.abc import Callable
from http import HTTPStatus
from typing import Any

import prometheus_client as prometheus
import structlog

from wattplan_service.settings import Address


def serve_probes(
    address: Address, metrics: prometheus.CollectorRegistry, is_ready: Callable[[], bool]
) -> Address:
    """Serves until the process ends, and returns the address with the port that was bound."""
    family, _, _, _, socket_address = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)[0]

    class Handler(prometheus.MetricsHandler):
        registry = metrics
        timeout = 10  # for a caller that connects and says nothing

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path in ("/", "/metrics"):
                super().do_GET()
            elif path == "/livez" or (path == "/readyz" and is_ready()):
                self._say(HTTPStatus.OK, "ok")
            elif path == "/readyz":
                self._say(HTTPStatus.SERVICE_UNAVAILABLE, "starting or shutting down")
            else:
                self._say(HTTPStatus.NOT_FOUND, "try /metrics, /livez or /readyz")

        def _say(self, status: HTTPStatus, text: str) -> None:
            self.send_response(status)
            self.send_header("Content-Type", "text/plain")
            self.end_headers()
            self.wfile.write(f"{text}\n".encode())

    class Server(socketserver.ThreadingTCPServer):
        address_family = family
        allow_reuse_address = daemon_threads = True
        request_queue_size = 64

        def handle_error(self, *_: Any) -> None:
            if not isinstance(sys.exception(), OSError):  # which is a caller that hung up
                structlog.get_logger().error("uncaught error", exc_info=True)

    server = Server(socket_address, Handler)  # type: ignore[arg-type]
    threading.Thread(target=server.serve_forever, name="probes", daemon=True).start()
    return address._replace(port=server.server_address[1])
