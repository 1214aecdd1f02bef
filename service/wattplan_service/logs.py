"""One line an event on standard error: JSON, or plain text on a terminal."""

import logging
import os
import sys
import threading
import warnings

import structlog
from structlog.typing import Processor


def configure_logs() -> None:
    """Also takes in libraries' logs, warnings and uncaught errors, so that every line has the same form."""
    renderer: Processor = structlog.processors.JSONRenderer()
    if sys.stderr and sys.stderr.isatty():
        renderer = structlog.dev.ConsoleRenderer(
            colors=not os.environ.get("NO_COLOR"),
            repr_native_str=True,  # escapes control characters in callers' ids
            sort_keys=False,
            exception_formatter=structlog.dev.plain_traceback,
        )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(
        structlog.stdlib.ProcessorFormatter(
            processors=[
                structlog.stdlib.add_log_level,
                structlog.processors.TimeStamper(fmt="iso", utc=True),
                structlog.processors.format_exc_info,
                structlog.stdlib.ProcessorFormatter.remove_processors_meta,
                renderer,
            ]
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("wattplan").setLevel(logging.INFO)
    structlog.configure(
        processors=[structlog.stdlib.ProcessorFormatter.wrap_for_formatter],
        logger_factory=lambda *_: logging.getLogger("wattplan"),
        wrapper_class=structlog.stdlib.BoundLogger,
        cache_logger_on_first_use=True,
    )
    warnings.showwarning = _log_warning
    threading.excepthook = sys.unraisablehook = _log_uncaught


def _log_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object, **__: object
) -> None:
    structlog.get_logger().warning(
        "python warning", category=category.__name__, message=str(message), source=f"{filename}:{lineno}"
    )


def _log_uncaught(failure: "threading.ExceptHookArgs | sys.UnraisableHookArgs") -> None:
    structlog.get_logger().error(
        "uncaught error", exc_info=(failure.exc_type, failure.exc_value, failure.exc_traceback)
    )
