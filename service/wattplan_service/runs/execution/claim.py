"""A worker's claim on a run, with `attempt` as its fencing token.

Taking a run voids every earlier claim, so only one worker can end it.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from wattplan.v1.plan_pb2 import Finding, Result
from wattplan.v1.runs_pb2 import RUN_STATE_FAILED, RUN_STATE_RUNNING, Run
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.runs.storage import records
from wattplan_service.runs.storage.database import now_us
from wattplan_service.runs.storage.tables import OPEN_STATES, requests, runs


@dataclass(frozen=True)
class Assignment:
    request: SolveRequest
    notices: list[Finding]
    saved: Result | None  # the last saved plans, with the last saved stats; None at the first start
    waited_seconds: float | None  # at the first start
    stop_wanted: bool


@dataclass(frozen=True)
class Claim:
    """Each method is part of its caller's transaction, and does no harm if it is repeated."""

    number: int
    run_id: str
    attempt: int
    lost_count: int

    @classmethod
    def take(cls, connection: sa.Connection, workflow_id: str) -> "Claim | None":
        """None if the run has ended. A worker that is still named there did not hand it on: it was lost."""
        taking = (
            runs.update()
            .where(runs.c.workflow_id == workflow_id, runs.c.state.in_(OPEN_STATES))
            .values(
                attempt=runs.c.attempt + 1,
                lost_count=runs.c.lost_count + sa.case((runs.c.worker_id.is_(None), 0), else_=1),
                worker_id=None,
            )
            .returning(runs.c.number, runs.c.id, runs.c.attempt, runs.c.lost_count)
        )
        row = connection.execute(taking).first()
        return cls(*row) if row else None

    def begin(self, connection: sa.Connection, worker_id: str) -> bool:
        """Must be committed before the request is read, which may be what kills the worker."""
        return self._update(connection, state=RUN_STATE_RUNNING, worker_id=worker_id) is not None

    def load(self, connection: sa.Connection) -> Assignment | None:
        query = sa.select(runs, requests).join_from(runs, requests).where(*self._held)
        if (row := connection.execute(query).first()) is None:
            return None
        details, saved = Run.FromString(row.details), None
        if details.HasField("progress"):
            saved = Result.FromString(records.result_bytes(connection, self.number) or b"")
            saved.stats.CopyFrom(details.progress.stats)
        return Assignment(
            request=SolveRequest.FromString(row.request),
            notices=list(Result.FromString(row.notices).notices),
            saved=saved,
            waited_seconds=(now_us(connection) - row.create_us) / 1e6 if self.attempt == 1 else None,
            stop_wanted=row.stop_wanted,
        )

    def save(self, connection: sa.Connection, details: Run | None, plans: bytes | None) -> bool | None:
        """Whether the run should stop, or None if the claim is void."""
        changes = {"details": details.SerializeToString()} if details else {"attempt": self.attempt}
        stop_wanted = self._update(connection, **changes)
        if stop_wanted is not None and plans is not None:
            records.store_result(connection, self.number, plans)
        return stop_wanted

    def release(self, connection: sa.Connection, details: Run, plans: bytes) -> None:
        self.save(connection, details, plans)
        self._update(connection, worker_id=None)

    def end(self, connection: sa.Connection, state: int, details: Run, result: bytes | None = None) -> bool:
        return records.end(connection, self.number, state, details, result=result, only_if=self._held)

    def fail(self, connection: sa.Connection, errors: list[Finding]) -> bool:
        details = Run.FromString(connection.scalar(sa.select(runs.c.details).where(*self._held)) or b"")
        details.errors.extend(errors)
        return self.end(connection, RUN_STATE_FAILED, details)

    @property
    def _held(self) -> list[sa.ColumnElement[bool]]:
        return [runs.c.number == self.number, runs.c.attempt == self.attempt, runs.c.state.in_(OPEN_STATES)]

    def _update(self, connection: sa.Connection, **changes: object) -> bool | None:
        return connection.scalar(
            runs.update().where(*self._held).values(changes).returning(runs.c.stop_wanted)
        )
