"""Refuses a call by its headers, before its request is received."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any, NoReturn

import grpc
import structlog
from grpc_health.v1 import health

from wattplan_service.metrics import Metrics
from wattplan_service.rpc.access import Access
from wattplan_service.rpc.scheduler import SERVICE_NAME
from wattplan_service.rpc.slots import Slots
from wattplan_service.rpc.status import Refusal

_REFUSAL_THREADS = 2

log = structlog.get_logger()


class Door(grpc.ServerInterceptor):
    def __init__(self, access: Access, slots: Slots, metrics: Metrics) -> None:
        self._access, self._slots, self._metrics = access, slots, metrics
        # A flood of refusals must not hold up health checks.
        self._threads = ThreadPoolExecutor(_REFUSAL_THREADS, "refusal")

    def intercept_service(self, continuation: Callable, handler_call_details: grpc.HandlerCallDetails) -> Any:
        handler = continuation(handler_call_details)
        service, _, method = handler_call_details.method.removeprefix("/").partition("/")
        # Past this, `method` is one of ours and not the caller's text.
        if handler is None or service == health.SERVICE_NAME:
            return handler
        refusal = self._access.refusal(handler_call_details)
        if not refusal and service == SERVICE_NAME:
            refusal = self._slots.refusal()
        if not refusal:
            return handler
        refuse: Any = partial(self._refuse, method, refusal)
        refuse.experimental_thread_pool = self._threads
        # On the wire this fits every kind of call, and gRPC starts it without waiting for a message.
        return grpc.stream_stream_rpc_method_handler(refuse)

    def _refuse(self, method: str, refusal: Refusal, _: Iterator, context: grpc.ServicerContext) -> NoReturn:
        self._metrics.count_call(method, refusal.code.name)
        log.info("refused", method=method, code=refusal.code.name, peer=context.peer(), reason=refusal.reason)
        context.abort_with_status(refusal.status())
