"""Takes runs from the queue through `solve` to their end."""

import contextlib
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import TypeVar

import sqlalchemy as sa
import structlog

from wattplan.v1.plan_pb2 import STOP_REASON_STOPPED, Finding, Progress, Result, StopReason
from wattplan.v1.runs_pb2 import RUN_STATE_SUCCEEDED, Run
from wattplan_service.engine.cores import Cores
from wattplan_service.runs.errors import DatabaseUnavailable
from wattplan_service.runs.execution.checkpoints import Checkpointer
from wattplan_service.runs.execution.claim import Assignment, Claim
from wattplan_service.runs.storage.database import Database
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.notices import notice
from wattplan_service.solve import Abandoned, solve

_T = TypeVar("_T")

MAX_LOST_WORKERS = 5
# Runs that have lost this many take turns, so that the one at fault does not make its neighbours fail.
_SUSPECT_LOST_WORKERS = 3
_RETRY_SECONDS = 0.5
_HAND_ON_SECONDS = 10.0

log = structlog.get_logger()


class Worker:
    def __init__(
        self,
        database: Database,
        *,
        cores: Cores,
        limits: Limits,
        heartbeat_seconds: float,
        on_start: Callable[[float], None],
        on_success: Callable[[Result], None],
        on_end: Callable[[], None],
    ) -> None:
        self.id = str(uuid.uuid4())
        self._database, self._cores, self._limits = database, cores, limits
        self._heartbeat_seconds = heartbeat_seconds
        self._on_start, self._on_success, self._on_end = on_start, on_success, on_end
        self._suspects_turn = threading.Lock()
        self._closing = False
        self._checkpointers: set[Checkpointer] = set()
        self._checkpointers_changed = threading.Condition()

    def work(self, workflow_id: str) -> None:
        """Returns once the run has ended or is another worker's. After `hand_on` it never returns."""
        if not self._closing and (claim := self._retrying(lambda db: Claim.take(db, workflow_id))):
            if claim.lost_count >= MAX_LOST_WORKERS:
                message = (
                    f"{claim.lost_count} servers died or vanished while working on this run. "
                    "It may need more memory than they have; see their logs."
                )
                self._fail(claim, [Finding(code="WORKER_LOST", message=message)])
            else:
                is_suspect = claim.lost_count >= _SUSPECT_LOST_WORKERS
                with self._suspects_turn if is_suspect else contextlib.nullcontext():
                    self._attempt(claim)
            self._on_end()
        if self._closing:
            # To return would end the workflow, and make room for the next.
            threading.Event().wait()

    def hand_on(self) -> None:
        with self._checkpointers_changed:
            self._closing = True
            for checkpointer in self._checkpointers:
                checkpointer.stop.set()
            self._checkpointers_changed.wait_for(lambda: not self._checkpointers, _HAND_ON_SECONDS)

    def _attempt(self, claim: Claim) -> None:
        with self._registered(Checkpointer(self._database, claim, self._heartbeat_seconds)) as checkpointer:
            if self._closing or not self._retrying(lambda db: claim.begin(db, self.id)):
                return
            try:
                if not (assignment := self._retrying(claim.load, writes=False)):
                    raise Abandoned
                self._conclude(claim, assignment, checkpointer, self._solve(claim, assignment, checkpointer))
            except Abandoned:
                log.warning("run taken over", run_id=claim.run_id)
            except RequestError as error:
                errors = [Finding(code=v.reason, message=f"{v.field}: {v.message}") for v in error.violations]
                self._fail(claim, errors)
            except Exception as error:
                log.error("run fault", run_id=claim.run_id, exc_info=error)
                message = (
                    f"The server failed with {type(error).__name__}. This is a fault of its own; see its log."
                )
                self._fail(claim, [Finding(code="SERVER_FAULT", message=message)])

    def _solve(self, claim: Claim, assignment: Assignment, checkpointer: Checkpointer) -> Result:
        saved = assignment.saved
        spent_seconds = saved.stats.elapsed_seconds if saved else 0.0
        log.info(
            "run started",
            run_id=claim.run_id,
            plant_id=assignment.request.snapshot.plant_id,
            spent_seconds=round(spent_seconds, 2),
            saved_plan_count=len(saved.plans) if saved else 0,
            lost_count=claim.lost_count,
        )
        if assignment.waited_seconds is not None:
            self._on_start(assignment.waited_seconds)
        if assignment.stop_wanted:
            checkpointer.ask_to_stop()
        with checkpointer:
            return solve(
                assignment.request,
                cores=self._cores,
                limits=self._limits,
                arrived=time.monotonic() - spent_seconds,
                stop=checkpointer.stop,
                abandon=checkpointer.claim_void,
                on_progress=checkpointer.note_progress,
                between_steps=checkpointer.note_plans,
                saved=saved,
            )

    def _conclude(
        self, claim: Claim, assignment: Assignment, checkpointer: Checkpointer, result: Result
    ) -> None:
        if result.stats.stop_reason == STOP_REASON_STOPPED and not checkpointer.stop_wanted:
            details = Run(progress=checkpointer.progress)
            details.progress.stats.elapsed_seconds = result.stats.elapsed_seconds
            details.progress.stats.evaluation_count = result.stats.evaluation_count
            plans = result.SerializeToString()
            self._retrying(lambda db: claim.release(db, details, plans))
            log.info("run handed on", run_id=claim.run_id)
            return
        result.notices.extend(assignment.notices)
        if assignment.saved:
            spent_seconds = assignment.saved.stats.elapsed_seconds
            text = f"The run was taken up again after {spent_seconds:.1f} s of search, when its server ended."
            result.notices.append(notice("RUN_RESUMED", text))
        # Without the front's points: the result has the plans, and a page of runs stays small.
        details = Run(progress=Progress(stats=result.stats, quality=result.quality))
        body = result.SerializeToString()
        if self._retrying(lambda db: claim.end(db, RUN_STATE_SUCCEEDED, details, body)):
            self._on_success(result)
            log.info(
                "run succeeded",
                run_id=claim.run_id,
                stop_reason=StopReason.Name(result.stats.stop_reason),
                evaluation_count=result.stats.evaluation_count,
                plan_count=len(result.plans),
                skipped_job_count=len(result.skipped_jobs),
            )

    def _fail(self, claim: Claim, errors: list[Finding]) -> None:
        if self._retrying(lambda db: claim.fail(db, errors)):
            log.warning("run failed", run_id=claim.run_id, reason=errors[0].code, error=errors[0].message)

    @contextlib.contextmanager
    def _registered(self, checkpointer: Checkpointer) -> Iterator[Checkpointer]:
        with self._checkpointers_changed:
            self._checkpointers.add(checkpointer)
        try:
            yield checkpointer
        finally:
            with self._checkpointers_changed:
                self._checkpointers.remove(checkpointer)
                self._checkpointers_changed.notify_all()

    def _retrying(self, work: Callable[[sa.Connection], _T], *, writes: bool = True) -> _T:
        """Waits for the database as long as it takes."""
        while True:
            with contextlib.suppress(DatabaseUnavailable):
                return self._database.write(work) if writes else self._database.read(work)
            time.sleep(_RETRY_SECONDS)
