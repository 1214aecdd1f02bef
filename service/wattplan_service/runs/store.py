"""Runs and snapshots as one caller sees them. Other plants' runs are as if they did not exist."""

import hashlib
import threading
import time
import uuid
from collections.abc import Iterator, Sequence

import sqlalchemy as sa
from google.protobuf.unknown_fields import UnknownFieldSet

from wattplan.v1.plan_pb2 import Finding, Result, SolveOptions
from wattplan.v1.runs_pb2 import (
    RUN_STATE_CANCELLED,
    RUN_STATE_QUEUED,
    RUN_STATE_RUNNING,
    CreateRunRequest,
    ListRunsRequest,
    ListRunsResponse,
    PutSnapshotRequest,
    Run,
)
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.runs import checks, outbox, records, snapshots
from wattplan_service.runs.database import Database, now_us
from wattplan_service.runs.errors import Code, RunError, no_such_run
from wattplan_service.runs.keys import RunKey
from wattplan_service.runs.queue import Queue
from wattplan_service.runs.tables import OPEN_STATES, requests, runs
from wattplan_service.shop.errors import quote
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.notices import notice
from wattplan_service.shop.read import read_request
from wattplan_service.shop.unknown_fields import unknown_field_notices

_DEFAULT_MAX_SNAPSHOT_AGE_MINUTES = 1440.0
_DEFAULT_PAGE_SIZE = 50
_WATCH_POLL_SECONDS = 0.2


class RunStore:
    """Every method blocks, may be called from any thread, and may raise DatabaseAway."""

    def __init__(
        self,
        database: Database,
        queue: Queue,
        *,
        limits: Limits,
        run_ended: threading.Condition,
        plants: frozenset[str] | None,
    ) -> None:
        """`plants` is None for a caller that may see every run."""
        self._database, self._queue, self._limits, self._run_ended = database, queue, limits, run_ended
        self._plants = plants
        self._visible = sa.true() if plants is None else runs.c.plant_id.in_(plants)

    def create(self, request: CreateRunRequest, *, reply: outbox.Entry | None = None) -> Run:
        """Stores `reply` in the same transaction."""
        checks.check_creation(request)
        plant_id = request.plant_id or request.snapshot.plant_id
        if self._plants is not None and plant_id not in self._plants:
            message = (
                f"The run must be of one of the caller's plants. Set plant_id to {quote(min(self._plants))}."
            )
            raise RunError(Code.PERMISSION_DENIED, "PLANT_DENIED", message)
        run_id, request_hash = request.run_id or str(uuid.uuid4()), _hash_of(request)

        def confirm(connection: sa.Connection) -> Run | None:
            if connection.dialect.name == "postgresql":  # SQLite has one writer at a time.
                connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(run_id))))
            if not (
                rows := connection.execute(sa.select(runs).where(runs.c.id == run_id, self._visible)).all()
            ):
                return None
            if (row := next((row for row in rows if row.request_hash == request_hash), None)) is None:
                message = f"Run {quote(run_id)} was made from another request. Give a new run_id, or none."
                raise RunError(Code.ALREADY_EXISTS, "RUN_ID_TAKEN", message)
            if reply:
                outbox.put(connection, reply._replace(run_id=run_id, plant_id=plant_id))
            return records.run_of(connection, row)

        # A retry gets its run even if the stored snapshot has since grown stale.
        if request.run_id and (run := self._database.write(confirm)):
            return run
        to_solve, notices = self._resolve(request)
        stored = {
            "request": to_solve,
            "notices": Result(notices=notices).SerializeToString(),
        }

        def insert(connection: sa.Connection) -> Run | None:
            if run := confirm(connection):
                return run
            workflow_id = str(uuid.uuid4())
            adding = runs.insert().values(
                id=run_id,
                plant_id=plant_id,
                state=RUN_STATE_QUEUED,
                request_hash=request_hash,
                create_us=now_us(connection),
                workflow_id=workflow_id,
            )
            number = connection.scalar(adding.returning(runs.c.number))
            connection.execute(requests.insert().values(run_number=number, **stored))
            self._queue.add(connection, workflow_id)
            return confirm(connection)

        if not (run := self._database.write(insert)):
            raise no_such_run(run_id)
        self._queue.wake()
        return run

    def get(self, key: RunKey) -> Run:
        return self._database.read(lambda db: records.run_of(db, self._row_of(db, key)))

    def snapshot_of(self, key: RunKey) -> Snapshot:
        def read(connection: sa.Connection) -> bytes | None:
            number = self._row_of(connection, key).number
            return connection.scalar(sa.select(requests.c.request).where(requests.c.run_number == number))

        if (request := self._database.read(read)) is None:
            raise no_such_run(key.run_id)
        return SolveRequest.FromString(request).snapshot

    def watch(self, key: RunKey, *until: threading.Event) -> Iterator[Run]:
        """The run now and at each change, until it has ended or one of the events is set."""
        last = None
        while not any(event.is_set() for event in until):
            if (run := self.get(key)) != last:
                yield (last := run)
            key = key._replace(plant_id=run.plant_id)
            if run.state not in OPEN_STATES:
                return
            with self._run_ended:
                self._run_ended.wait(_WATCH_POLL_SECONDS)

    def stop(self, key: RunKey) -> Run:
        def ask(connection: sa.Connection) -> Run:
            row = self._row_of(connection, key, lock=True)
            if row.state == RUN_STATE_QUEUED:
                records.end(connection, row.number, RUN_STATE_CANCELLED, Run())
            elif row.state == RUN_STATE_RUNNING:
                connection.execute(runs.update().where(runs.c.number == row.number).values(stop_wanted=True))
            return records.run_of(connection, self._row_of(connection, key))

        return self._database.write(ask)

    def delete(self, key: RunKey) -> None:
        def remove(connection: sa.Connection) -> None:
            row = self._row_of(connection, key, lock=True)
            if row.state in OPEN_STATES:
                message = f"Run {quote(key.run_id)} is still queued or running. Stop it first, or let it end."
                raise RunError(Code.FAILED_PRECONDITION, "RUN_NOT_ENDED", message)
            connection.execute(runs.delete().where(runs.c.number == row.number))

        self._database.write(remove)

    def put_snapshot(self, request: PutSnapshotRequest) -> list[Finding]:
        snapshot = request.snapshot
        checks.check_storable(snapshot)
        shop, _ = read_request(snapshot, SolveOptions(), self._limits, 0)
        self._database.write(lambda db: snapshots.store(db, snapshot))
        return [*unknown_field_notices(request), *shop.notices]

    def last_successful_id(self, plant_id: str) -> str | None:
        row = self._database.read(lambda db: records.last_success(db, plant_id))
        return row.id if row else None

    def plant_ids(self) -> list[str]:
        """Of the plants that have a successful run."""
        query = sa.select(runs.c.plant_id).where(runs.c.number.in_(records.last_successes()), self._visible)
        return self._database.read(lambda db: sorted(db.scalars(query)))

    def list(self, request: ListRunsRequest) -> ListRunsResponse:
        checks.check_listing(request)
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, checks.MAX_PAGE_SIZE)
        query = sa.select(runs).where(self._visible).order_by(runs.c.number.desc()).limit(size + 1)
        if request.plant_id:
            query = query.where(runs.c.plant_id == request.plant_id)
        if request.page_token:
            query = query.where(runs.c.number <= int(request.page_token))
        rows = self._database.read(lambda db: db.execute(query).all())
        return ListRunsResponse(
            runs=map(records.summary_of, rows[:size]),
            next_page_token=str(rows[size].number) if len(rows) > size else "",
        )

    def _resolve(self, request: CreateRunRequest) -> tuple[bytes, Sequence[Finding]]:
        """All that the request leaves to the moment is settled now, so that every worker plans the same."""
        snapshot, options, now_seconds = request.snapshot, SolveOptions(), round(time.time())
        options.CopyFrom(request.options)
        notices = _own_unknown_field_notices(request)
        if request.plant_id:
            age_minutes = _DEFAULT_MAX_SNAPSHOT_AGE_MINUTES
            if request.HasField("max_snapshot_age_minutes"):
                age_minutes = request.max_snapshot_age_minutes
            stored = self._database.read(lambda db: snapshots.load(db, request.plant_id, age_minutes))
            snapshot = Snapshot.FromString(stored)

        def last_result(connection: sa.Connection) -> bytes | None:
            row = records.last_success(connection, snapshot.plant_id)
            return records.result_bytes(connection, row.number) if row else None

        if request.from_last_plan:
            if last := self._database.read(last_result):
                options.previous_plan.extend(Result.FromString(last).plans[0].operations)
            else:
                text = f"Plant {quote(snapshot.plant_id)} has no successful run, so it is planned afresh."
                notices.append(notice("NO_LAST_PLAN", text))
        # Checked before it is copied, since a request that is refused may be the largest.
        read_request(snapshot, options, self._limits, now_seconds)
        to_solve = SolveRequest(snapshot=snapshot, options=options)
        if not snapshot.HasField("start_time"):
            to_solve.snapshot.start_time.seconds = now_seconds
        return to_solve.SerializeToString(), notices

    def _row_of(self, connection: sa.Connection, key: RunKey, *, lock: bool = False) -> sa.Row:
        checks.check_run_key(*key)
        return records.row_of(connection, key, self._visible, lock=lock)


def _hash_of(request: CreateRunRequest) -> str:
    """Without its id, which is taken out and put back: a copy might take hundreds of megabytes."""
    run_id, request.run_id = request.run_id, ""
    try:
        return hashlib.sha256(request.SerializeToString(deterministic=True)).hexdigest()
    finally:
        request.run_id = run_id


def _own_unknown_field_notices(request: CreateRunRequest) -> list[Finding]:
    """The solve itself reports those within the snapshot and the options."""
    if not len(UnknownFieldSet(request)):
        return []
    rest = CreateRunRequest()
    rest.CopyFrom(request)
    rest.ClearField("snapshot")
    rest.ClearField("options")
    return unknown_field_notices(rest)
