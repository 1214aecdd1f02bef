"""Waits out a database that is away."""

import threading
from collections.abc import Callable
from typing import TypeVar

import structlog

from wattplan_service.mqtt.connection import Connection
from wattplan_service.runs.errors import DatabaseUnavailable

_Answer = TypeVar("_Answer")

_RETRY_SECONDS = 1.0


def retrying(connection: Connection, call: Callable[[], _Answer]) -> _Answer:
    """Repeats the call for as long as the connection lasts. It may have had its effect before it failed."""
    reported = False
    while True:
        try:
            return call()
        except DatabaseUnavailable as error:
            if not reported:
                thread = threading.current_thread().name
                structlog.get_logger().warning("mqtt waiting", thread=thread, error=error.cause)
                reported = True
            connection.pause(_RETRY_SECONDS)
