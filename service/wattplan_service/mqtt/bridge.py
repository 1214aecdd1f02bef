"""Keeps a connection to the broker, with one thread for what comes in and one for what goes out."""

import threading
import time
from collections import Counter
from collections.abc import Callable

import structlog
from prometheus_client import Gauge

from wattplan_service.metrics import Metrics
from wattplan_service.mqtt.connection import Connection, ConnectionLost
from wattplan_service.mqtt.courier import Courier
from wattplan_service.mqtt.intake import Intake
from wattplan_service.mqtt_settings import MqttSettings
from wattplan_service.runs.service import Runs
from wattplan_service.shop.limits import Limits

_FIRST_RETRY_SECONDS = 0.1
_LAST_RETRY_SECONDS = 10.0
_CLOSE_SECONDS = 2.0


class Bridge:
    def __init__(self, settings: MqttSettings, runs: Runs, *, limits: Limits, metrics: Metrics) -> None:
        self._settings = settings
        self._runs = runs
        self._limits = limits
        self._log = structlog.get_logger().bind(broker=settings.url)
        self._connected = Gauge("wattplan_mqtt_connected", "1 while the broker is connected.", registry=None)
        metrics.add(self._connected)
        self._closing = threading.Event()
        self._strikes: Counter[bytes] = Counter()
        self._connection: Connection | None = None
        self._thread = threading.Thread(target=self._keep_connected, name="mqtt-in", daemon=True)

    def start(self) -> None:
        """Returns at once: the server works on while the broker is away."""
        self._thread.start()

    def close(self) -> None:
        """Waits only briefly. What is unfinished stays with the broker or in the outbox."""
        self._closing.set()
        if self._connection:
            self._connection.close()
            self._thread.join(_CLOSE_SECONDS)

    def _keep_connected(self) -> None:
        retry_seconds = _FIRST_RETRY_SECONDS
        while True:
            self._connection = connection = Connection(self._settings, self._strikes)
            if self._closing.is_set():
                return
            began, strike_count = time.monotonic(), self._strikes.total()
            why = self._until_lost(connection, self._use)
            self._connected.set(0)
            if self._closing.is_set():
                return
            # Merely connecting does not reset the wait, or two servers with one id would race each other.
            lasted = time.monotonic() - began > 3 * _LAST_RETRY_SECONDS
            if lasted or self._strikes.total() > strike_count:
                retry_seconds = _FIRST_RETRY_SECONDS
            self._log.warning("mqtt disconnected", error=why, retry_seconds=retry_seconds)
            self._closing.wait(retry_seconds)
            retry_seconds = min(2 * retry_seconds, _LAST_RETRY_SECONDS)

    def _use(self, connection: Connection) -> None:
        connection.open()
        intake = Intake(connection, self._runs, self._limits.max_request_bytes)
        intake.subscribe()
        self._connected.set(1)
        self._log.info("mqtt connected", client_id=self._settings.client_id)
        courier = threading.Thread(
            target=self._until_lost, args=(connection, self._carry), name="mqtt-out", daemon=True
        )
        courier.start()
        try:
            intake.work()
        finally:
            connection.close()
            courier.join()

    def _carry(self, connection: Connection) -> None:
        Courier(connection, self._runs).work()

    def _until_lost(self, connection: Connection, work: Callable[[Connection], None]) -> str:
        """Does the work, closes the connection, and says why that ended."""
        why = "A fault of the server's."
        try:
            work(connection)
        except ConnectionLost as lost:
            why = str(lost)
        except Exception as error:
            self._log.error("mqtt fault", subject="connection", exc_info=error)
        connection.close(why)
        return why
