"""RunService: bytes in, a call of `Runs`, and an answer or a status out."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import grpc
import structlog
from google.protobuf.message import Message

from wattplan.v1 import runs_pb2 as pb
from wattplan_service.metrics import Metrics
from wattplan_service.rpc.calls import Call, Gate
from wattplan_service.rpc.scheduler import refusal_for
from wattplan_service.rpc.status import Refusal
from wattplan_service.rpc.wire import parse_request
from wattplan_service.runs.errors import RunError
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import Abandoned

if TYPE_CHECKING:  # A server without a database does not load its libraries.
    from wattplan_service.runs.service import Runs

SERVICE_NAME = pb.DESCRIPTOR.services_by_name["RunService"].full_name
# Further calls wait for one of these to end.
_MAX_OPEN_CALLS = 64
_MAX_OPEN_WATCHES = 256

_Code = grpc.StatusCode
_CODES = (
    _Code.OK,
    _Code.INVALID_ARGUMENT,
    _Code.FAILED_PRECONDITION,
    _Code.UNAUTHENTICATED,
    _Code.UNAVAILABLE,
    _Code.INTERNAL,
)
# Clients poll with these, so they are logged only where they fail.
_QUIET_METHODS = "GetRun", "ListRuns", "WatchRun"

log = structlog.get_logger()


def _get_run(runs: "Runs", request: pb.GetRunRequest) -> Message:
    snapshot = runs.snapshot_of(request.run_id) if request.include_snapshot else None
    return pb.GetRunResponse(run=runs.get(request.run_id), snapshot=snapshot)


def _delete_run(runs: "Runs", request: pb.DeleteRunRequest) -> Message:
    runs.delete(request.run_id)
    return pb.DeleteRunResponse()


_UNARY_METHODS: dict[str, Callable[["Runs", Any], Message]] = {
    "CreateRun": lambda runs, request: pb.CreateRunResponse(run=runs.create(request)),
    "GetRun": _get_run,
    "ListRuns": lambda runs, request: runs.list(request),
    "StopRun": lambda runs, request: pb.StopRunResponse(run=runs.stop(request.run_id)),
    "DeleteRun": _delete_run,
    "PutSnapshot": lambda runs, request: pb.PutSnapshotResponse(notices=runs.put_snapshot(request.snapshot)),
}


class RunService:
    def __init__(self, runs: "Runs | None", *, gate: Gate, limits: Limits, metrics: Metrics) -> None:
        self._runs, self._gate, self._limits, self._metrics = runs, gate, limits, metrics

    def add_to(self, server: grpc.Server) -> None:
        # Threads of their own: neither watchers nor a slow database may hold up solves or health checks.
        handlers: dict[str, grpc.RpcMethodHandler] = {}
        call_threads = ThreadPoolExecutor(_MAX_OPEN_CALLS, "run-call")
        for method in _UNARY_METHODS:
            answer: Any = partial(self._answer, method)
            answer.experimental_thread_pool = call_threads
            handlers[method] = grpc.unary_unary_rpc_method_handler(answer)
        watch: Any = partial(self._watch)
        watch.experimental_thread_pool = ThreadPoolExecutor(_MAX_OPEN_WATCHES, "watch")
        handlers["WatchRun"] = grpc.unary_stream_rpc_method_handler(watch)
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])
        for method in handlers:
            self._metrics.expect_calls(method, (code.name for code in _CODES))

    def _answer(self, method: str, payload: bytes, context: grpc.ServicerContext) -> bytes:
        with self._serving(Call(method, context), payload, context) as (runs, request):
            return _UNARY_METHODS[method](runs, request).SerializeToString()

    def _watch(self, payload: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        call = Call("WatchRun", context)
        with self._serving(call, payload, context) as (runs, request):
            run = pb.Run()
            for run in runs.watch(request.run_id, call.ended, self._gate.closing):
                yield pb.WatchRunResponse(run=run).SerializeToString()
            if run.HasField("end_time"):
                return
            if call.ended.is_set():
                raise Abandoned
            message = "The server is shutting down, and the run goes on elsewhere or later. Watch it again."
            raise Refusal(_Code.UNAVAILABLE, "SHUTTING_DOWN", message)

    @contextmanager
    def _serving(
        self, call: Call, payload: bytes, context: grpc.ServicerContext
    ) -> Iterator[tuple["Runs", Any]]:
        """Turns any failure into a status, and counts the call once."""
        try:
            self._gate.admit(call)
            if self._runs is None:
                message = (
                    "This server keeps no runs, since it has --database off. Use Solve, or another server."
                )
                raise Refusal(_Code.FAILED_PRECONDITION, "NO_DATABASE", message)
            kind = getattr(pb, f"{call.method}Request")
            yield self._runs, parse_request(payload, kind, call.method, self._limits)
        except GeneratorExit:  # The watcher left while a message was on its way.
            self._record(call, _Code.CANCELLED)
            raise
        except Exception as error:
            if isinstance(error, RunError):
                refusal = Refusal(getattr(_Code, error.code.name), error.reason, str(error))
            else:
                refusal = refusal_for(error, call)
            fault = {"exc_info": error} if refusal.code is _Code.INTERNAL else {}
            self._record(call, refusal.code, reason=refusal.reason, error=refusal.message, **fault)
            context.abort_with_status(refusal.status())
        self._record(call, _Code.OK)

    def _record(self, call: Call, code: grpc.StatusCode, **facts: object) -> None:
        self._metrics.count_call(call.method, code.name)
        if code is _Code.OK and call.method in _QUIET_METHODS:
            return
        write = log.error if code is _Code.INTERNAL else log.info
        seconds = round(time.monotonic() - call.arrived, 4)
        write(
            "run call", method=call.method, code=code.name, peer=call.peer, duration_seconds=seconds, **facts
        )
