"""SchedulerService: bytes in, `solve` or `evaluate`, and an answer or a status out."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

import grpc
import structlog

from wattplan.v1.plan_pb2 import Finding, Progress, Result, StopReason
from wattplan.v1.scheduler_pb2 import DESCRIPTOR, EvaluateRequest, SolveResponse, StreamSolveResponse
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.cores import Cores
from wattplan_service.evaluate import evaluate
from wattplan_service.metrics import Metrics
from wattplan_service.rpc.calls import Call, Gate
from wattplan_service.rpc.slots import Slot, Slots
from wattplan_service.rpc.status import Refusal
from wattplan_service.rpc.wire import parse_request, parse_solve_request, response_bytes
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import DEFAULT_TIME_LIMIT_SECONDS, Limits
from wattplan_service.solve import Abandoned, solve
from wattplan_service.time_box import promised_seconds

SERVICE_NAME = DESCRIPTOR.services_by_name["SchedulerService"].full_name
# For calls that hold no slot: those whose request or answer is still on its way.
_TRANSFER_THREADS = 32

_Code = grpc.StatusCode
_CODES = (
    _Code.OK,
    _Code.CANCELLED,
    _Code.DEADLINE_EXCEEDED,
    _Code.INVALID_ARGUMENT,
    _Code.RESOURCE_EXHAUSTED,
    _Code.UNAUTHENTICATED,
    _Code.UNAVAILABLE,
    _Code.INTERNAL,
)

log = structlog.get_logger()


class SchedulerService:
    def __init__(self, *, gate: Gate, slots: Slots, cores: Cores, limits: Limits, metrics: Metrics) -> None:
        self._gate = gate
        self._slots = slots
        self._cores = cores
        self._limits = limits
        self._metrics = metrics
        self._handler_threads = ThreadPoolExecutor(slots.count + _TRANSFER_THREADS, "solve")
        self._stream_threads = ThreadPoolExecutor(slots.count + _TRANSFER_THREADS, "stream")

    def add_to(self, server: grpc.Server) -> None:
        # No deserializers: gRPC would run them on its one polling thread, and report bad bytes as INTERNAL.
        handlers: dict[str, grpc.RpcMethodHandler] = {
            "Solve": grpc.unary_unary_rpc_method_handler(self._on_own_threads(self._solve)),
            "StreamSolve": grpc.unary_stream_rpc_method_handler(self._on_own_threads(self._stream_solve)),
            "Evaluate": grpc.unary_unary_rpc_method_handler(self._on_own_threads(self._evaluate)),
        }
        server.add_generic_rpc_handlers([grpc.method_handlers_generic_handler(SERVICE_NAME, handlers)])
        for method in handlers:
            self._metrics.expect_calls(method, (code.name for code in _CODES))

    def _on_own_threads(self, method: Callable) -> Callable:
        """Keeps solves off the server's threads, so that no number of them holds up a health check."""
        behavior: Any = partial(method)
        behavior.experimental_thread_pool = self._handler_threads
        return behavior

    def _solve(self, payload: bytes, context: grpc.ServicerContext) -> bytes:
        try:
            result = self._answer(Call("Solve", context), payload)
            return response_bytes(result, SolveResponse.RESULT_FIELD_NUMBER)
        except Refusal as refusal:
            context.abort_with_status(refusal.status())

    def _stream_solve(self, payload: bytes, context: grpc.ServicerContext) -> Iterator[bytes]:
        # The solve has a thread of its own and leaves only its latest progress: a slow reader costs nothing.
        latest: deque[Progress] = deque(maxlen=1)
        news = threading.Event()

        def post(progress: Progress) -> None:
            latest.append(progress)
            news.set()

        answer = self._stream_threads.submit(self._answer, Call("StreamSolve", context), payload, post)
        answer.add_done_callback(lambda _: news.set())
        done = False
        while not done:
            news.wait()
            news.clear()
            done = answer.done()
            if latest:
                yield StreamSolveResponse(progress=latest.pop()).SerializeToString()
        try:
            yield response_bytes(answer.result(), StreamSolveResponse.RESULT_FIELD_NUMBER)
        except Refusal as refusal:
            context.abort_with_status(refusal.status())

    def _evaluate(self, payload: bytes, context: grpc.ServicerContext) -> bytes:
        call = Call("Evaluate", context)
        try:
            with self._serving(call, payload) as (facts, _):
                request = parse_request(payload, EvaluateRequest, call.method, self._limits)
                facts |= _describe_snapshot(request.snapshot) | {"operation_count": len(request.operations)}
                if call.ended.is_set():
                    raise Abandoned
                response = evaluate(request, limits=self._limits, arrived=call.arrived)
                facts["violations"] = _codes(response.violations)
            return response.SerializeToString()
        except Refusal as refusal:
            context.abort_with_status(refusal.status())

    def _answer(
        self, call: Call, payload: bytes, on_progress: Callable[[Progress], None] | None = None
    ) -> Result:
        with self._serving(call, payload) as (facts, slot):
            request = parse_solve_request(payload, call.method, self._limits)
            facts |= _describe_snapshot(request.snapshot) | {"seed": request.options.seed}
            limit_seconds = request.options.time_limit_seconds
            if not limit_seconds > 0:  # unset, or about to be refused
                limit_seconds = min(DEFAULT_TIME_LIMIT_SECONDS, self._limits.max_call_seconds)
            if not request.validate_only:
                slot.free_at = min(call.arrived + limit_seconds, call.deadline or math.inf)
            result = solve(
                request,
                cores=self._cores,
                limits=self._limits,
                arrived=call.arrived,
                deadline=call.deadline,
                stop=self._gate.closing,
                abandon=call.ended,
                on_progress=on_progress,
            )
            facts["notices"] = _codes(result.notices)
            if request.validate_only:
                facts["validate_only"] = True
            else:
                facts |= _describe_search(result)
                duration_seconds = time.monotonic() - call.arrived
                self._metrics.observe_solve(result, duration_seconds)
                if duration_seconds > promised_seconds(limit_seconds):
                    facts["missed_time_box"] = True
                    self._metrics.count_missed_time_box()
        return result

    @contextmanager
    def _serving(self, call: Call, payload: bytes) -> Iterator[tuple[dict[str, Any], Slot]]:
        """Turns any failure into a Refusal. The call is counted once, and logged with the yielded facts."""
        facts: dict[str, Any] = {"request_bytes": len(payload)}
        try:
            self._gate.admit(call)
            with self._slots.take() as slot:
                yield facts, slot
        except Exception as error:
            refusal = refusal_for(error, call)
            facts |= {"reason": refusal.reason, "error": refusal.message}
            if refusal.code is _Code.INTERNAL:
                facts["exc_info"] = error
            self._record(call, refusal.code, facts)
            raise refusal from None
        self._record(call, _Code.OK, facts)

    def _record(self, call: Call, code: grpc.StatusCode, facts: dict[str, Any]) -> None:
        self._metrics.count_call(call.method, code.name)
        write = log.error if code is _Code.INTERNAL else log.info
        duration_seconds = round(time.monotonic() - call.arrived, 4)
        write(
            "evaluate" if call.method == "Evaluate" else "solve",
            method=call.method,
            code=code.name,
            peer=call.peer,
            duration_seconds=duration_seconds,
            **facts,
        )


def refusal_for(error: Exception, call: Call) -> Refusal:
    if isinstance(error, Refusal):
        return error
    if isinstance(error, RequestError):
        return Refusal.of_request(error)
    if isinstance(error, Abandoned):
        code = _Code.DEADLINE_EXCEEDED if call.is_overdue() else _Code.CANCELLED
        return Refusal(code, "ABANDONED", "The caller no longer waits for the answer.")
    message = f"The server failed with {type(error).__name__}. This is a fault of its own; see its log."
    return Refusal(_Code.INTERNAL, "SERVER_FAULT", message)


def _describe_snapshot(snapshot: Snapshot) -> dict[str, Any]:
    return {"job_count": len(snapshot.jobs), "stage_count": len(snapshot.stages)}


def _describe_search(result: Result) -> dict[str, Any]:
    return {
        "stop_reason": StopReason.Name(result.stats.stop_reason),
        "evaluation_count": result.stats.evaluation_count,
        "front_size": result.quality.front_size,
        "hypervolume": round(result.quality.hypervolume, 4),
        "plan_count": len(result.plans),
    }


def _codes(findings: Iterable[Finding]) -> list[str]:
    return sorted({finding.code for finding in findings})
