"""A server of the caller's own, in a child process that never outlives the caller."""

import json
import os
import subprocess
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import grpc
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from wattplan.channel import open_channel
from wattplan.client import Client
from wattplan.errors import ServerError, UnavailableError

_SLOW_START_SECONDS = 5.0  # A start from cached kernels takes less.
_START_TIMEOUT_SECONDS = 900.0
_EXIT_TIMEOUT_SECONDS = 1.0
_POLL_SECONDS = 0.03
# Any other setting in the environment is meant for a shared server.
_INHERITED_SETTINGS = ("WATTPLAN_THREADS", "WATTPLAN_CACHE_DIR")


@contextmanager
def private_server(*, on_slow_start: Callable[[], None] | None = None) -> Iterator[Client]:
    """Starts a server on a free loopback port, yields a Client of it, and ends it afterwards.

    The first start on a machine compiles the kernels, which takes about a minute.
    `on_slow_start` is called once if the server is not ready within a few seconds.
    """
    server = _ServerProcess()
    try:
        address = server.wait_until_serving(on_slow_start)
        with Client(address, retry_seconds=0) as client:
            try:
                yield client
            except UnavailableError:
                server.raise_if_ended(wait_seconds=_EXIT_TIMEOUT_SECONDS)
                raise
    finally:
        server.end()


class _ServerProcess:
    def __init__(self) -> None:
        self._address: str | None = None
        self._last_lines: deque[str] = deque(maxlen=15)
        self._process = subprocess.Popen(
            # -P: a file such as numpy.py in the working folder must not be imported.
            [
                *(sys.executable, "-P", "-m", "wattplan_service.main"),
                *("--listen", "127.0.0.1:0", "--metrics-listen", "off", "--exit-with-stdin"),
                *("--database", "off"),
            ],
            env={
                name: value
                for name, value in os.environ.items()
                if name in _INHERITED_SETTINGS or not name.startswith("WATTPLAN_")
            },
            stdin=subprocess.PIPE,  # The system closes it however we end, even by SIGKILL.
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            start_new_session=True,  # Ctrl-C is for the caller, which may want to carry on.
        )
        self._log_reader = threading.Thread(target=self._read_log, daemon=True)
        self._log_reader.start()

    def wait_until_serving(self, on_slow_start: Callable[[], None] | None) -> str:
        started = time.monotonic()
        while self._address is None or not _is_serving(self._address):
            waited_seconds = time.monotonic() - started
            # Ever less often, since each question takes time from a server that compiles.
            self.raise_if_ended(wait_seconds=min(max(_POLL_SECONDS, waited_seconds / 30), 1))
            if on_slow_start and waited_seconds > _SLOW_START_SECONDS:
                on_slow_start()
                on_slow_start = None
            if waited_seconds > _START_TIMEOUT_SECONDS:
                raise self._failure(f"was not ready after {_START_TIMEOUT_SECONDS:.0f} s")
        return self._address

    def raise_if_ended(self, wait_seconds: float) -> None:
        try:
            status = self._process.wait(wait_seconds)
        except subprocess.TimeoutExpired:
            return
        self._log_reader.join(_EXIT_TIMEOUT_SECONDS)
        how = f"was killed by signal {-status}" if status < 0 else f"ended with status {status}"
        raise self._failure(how)

    def end(self) -> None:
        assert self._process.stdin is not None
        self._process.stdin.close()
        try:
            self._process.wait(_EXIT_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()  # It stores nothing, so nothing is lost.
            self._process.wait()

    def _failure(self, what: str) -> ServerError:
        error = ServerError(f"the private server {what}.", grpc.StatusCode.UNAVAILABLE)
        for line in list(self._last_lines):
            error.add_note(line)
        return error

    def _read_log(self) -> None:
        """Reads to the end, since a full pipe would block the server."""
        assert self._process.stderr is not None
        with self._process.stderr as log:
            for line in log:
                self._last_lines.append(line.decode(errors="replace").rstrip())
                try:
                    entry = json.loads(line)
                except ValueError:
                    continue
                if isinstance(entry, dict) and entry.get("event") == "listening":
                    self._address = entry["address"]


def _is_serving(address: str) -> bool:
    with open_channel(address) as channel:
        try:
            answer = HealthStub(channel).Check(HealthCheckRequest(), timeout=2.0)  # type: ignore[attr-defined]
        except grpc.RpcError:
            return False
    return answer.status == HealthCheckResponse.SERVING
