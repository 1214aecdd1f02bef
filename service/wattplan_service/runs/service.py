"""What the entrances call. Every method blocks, may be called from any thread, and may raise DatabaseAway."""

import hashlib
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace

import sqlalchemy as sa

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
from wattplan_service.engine.cores import Cores
from wattplan_service.metrics import Metrics
from wattplan_service.runs import checks, records, snapshots
from wattplan_service.runs.database import Database, now_us, upsert
from wattplan_service.runs.errors import Code, DatabaseAway, RunError, no_such_run
from wattplan_service.runs.figures import RunFigures
from wattplan_service.runs.outbox import Letter, Outbox, post
from wattplan_service.runs.queue import Queue
from wattplan_service.runs.tables import OPEN_STATES, requests, runs
from wattplan_service.runs.upkeep import Upkeep
from wattplan_service.runs.worker import Worker
from wattplan_service.settings import Settings
from wattplan_service.shop.errors import quote
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.notices import notice
from wattplan_service.shop.read import read_request
from wattplan_service.shop.unknown_fields import unknown_field_notices

_DEFAULT_MAX_SNAPSHOT_AGE_MINUTES = 1440.0
_DEFAULT_PAGE_SIZE = 50
_WATCH_POLL_SECONDS = 0.2


class Runs:
    def __init__(self, settings: Settings, *, cores: Cores, limits: Limits, metrics: Metrics) -> None:
        """Touches no database yet."""
        assert settings.database is not None
        self._limits = replace(limits, max_call_seconds=limits.max_run_seconds)
        self._database = Database(settings.database)
        self._run_ended = threading.Condition()
        self._worker = Worker(
            self._database,
            cores=cores,
            limits=self._limits,
            heartbeat_seconds=settings.heartbeat_seconds,
            on_start=metrics.add_run_waits(),
            on_success=metrics.observe_front,
            on_end=self._after_a_run,
        )
        self._queue = Queue(self._database, self._worker.id)
        self._upkeep = Upkeep(self._database, self._queue, self._worker, settings)
        self.outbox = Outbox(self._database)
        metrics.add(RunFigures(self._database, self._upkeep.is_connected))

    def check_file(self) -> None:
        """Raises UnusableDatabase now, rather than after warm-up, if a SQLite file will not do."""
        if self._database.is_sqlite:
            self._upkeep.try_preparing()

    def open(self) -> None:
        """Starts to work on runs, or goes on trying if the database is away. Raises UnusableDatabase."""
        self._upkeep.start()

    def close(self) -> None:
        """Saves the plans of the runs in hand, and leaves them to the next server. The process must end."""
        self._worker.hand_on()
        self._upkeep.leave()

    def create(self, request: CreateRunRequest, *, letter: Letter | None = None) -> Run:
        checks.check_creation(request)
        self._require_tables()
        run_id, request_hash = request.run_id or str(uuid.uuid4()), _hash_of(request)
        known = sa.select(runs).where(runs.c.id == run_id)

        def confirm(connection: sa.Connection) -> Run | None:
            if (row := connection.execute(known).first()) is None:
                return None
            if row.request_hash != request_hash:
                message = f"Run {quote(run_id)} was made from another request. Give a new run_id, or none."
                raise RunError(Code.ALREADY_EXISTS, "RUN_ID_TAKEN", message)
            if letter:
                post(connection, letter._replace(run_id=run_id))
            return records.run_of(connection, row)

        # A retry gets its run even if the stored snapshot has since grown stale.
        if request.run_id and (run := self._database.write(confirm)):
            return run
        to_solve, notices = self._resolve(request)
        read_request(to_solve.snapshot, to_solve.options, self._limits, 0)
        stored = {
            "request": to_solve.SerializeToString(),
            "notices": Result(notices=notices).SerializeToString(),
        }

        def insert(connection: sa.Connection) -> Run | None:
            ticket = str(uuid.uuid4())
            adding = upsert(connection, runs).values(
                id=run_id,
                plant_id=to_solve.snapshot.plant_id,
                state=RUN_STATE_QUEUED,
                request_hash=request_hash,
                create_us=now_us(connection),
                workflow_id=ticket,
            )
            if number := connection.scalar(adding.on_conflict_do_nothing().returning(runs.c.number)):
                connection.execute(requests.insert().values(run_number=number, **stored))
                self._queue.add(connection, ticket)
            return confirm(connection)

        if not (run := self._database.write(insert)):
            raise no_such_run(run_id)
        self._queue.wake()
        return run

    def get(self, run_id: str) -> Run:
        self._require_run_id(run_id)
        return self._database.read(lambda db: records.run_of(db, records.row_of(db, run_id)))

    def snapshot_of(self, run_id: str) -> Snapshot:
        self._require_run_id(run_id)
        query = sa.select(requests.c.request).join(runs).where(runs.c.id == run_id)
        if (request := self._database.read(lambda db: db.scalar(query))) is None:
            raise no_such_run(run_id)
        return SolveRequest.FromString(request).snapshot

    def watch(self, run_id: str, *until: threading.Event) -> Iterator[Run]:
        """The run now and at each change, until it has ended or one of the events is set."""
        last = None
        while not any(event.is_set() for event in until):
            if (run := self.get(run_id)) != last:
                yield (last := run)
            if run.state not in OPEN_STATES:
                return
            with self._run_ended:
                self._run_ended.wait(_WATCH_POLL_SECONDS)

    def stop(self, run_id: str) -> Run:
        self._require_run_id(run_id)

        def ask(connection: sa.Connection) -> Run:
            row = records.row_of(connection, run_id, lock=True)
            if row.state == RUN_STATE_QUEUED:
                records.end(connection, row.number, RUN_STATE_CANCELLED, Run())
            elif row.state == RUN_STATE_RUNNING:
                connection.execute(runs.update().where(runs.c.number == row.number).values(stop_wanted=True))
            return records.run_of(connection, records.row_of(connection, run_id))

        return self._database.write(ask)

    def delete(self, run_id: str) -> None:
        self._require_run_id(run_id)

        def remove(connection: sa.Connection) -> None:
            row = records.row_of(connection, run_id, lock=True)
            if row.state in OPEN_STATES:
                message = f"Run {quote(run_id)} is still queued or running. Stop it first, or let it end."
                raise RunError(Code.FAILED_PRECONDITION, "RUN_NOT_ENDED", message)
            connection.execute(runs.delete().where(runs.c.number == row.number))

        self._database.write(remove)

    def put_snapshot(self, snapshot: Snapshot) -> list[Finding]:
        checks.check_storable(snapshot)
        self._require_tables()
        shop, _ = read_request(snapshot, SolveOptions(), self._limits, 0)
        self._database.write(lambda db: snapshots.store(db, snapshot))
        return [*unknown_field_notices(PutSnapshotRequest(snapshot=snapshot)), *shop.notices]

    def last_successful_id(self, plant_id: str) -> str | None:
        self._require_tables()
        row = self._database.read(lambda db: records.last_success(db, plant_id))
        return row.id if row else None

    def plant_ids(self) -> list[str]:
        """Of the plants that have a successful run."""
        self._require_tables()
        query = sa.select(runs.c.plant_id).where(runs.c.number.in_(records.last_successes()))
        return self._database.read(lambda db: sorted(db.scalars(query)))

    def list(self, request: ListRunsRequest) -> ListRunsResponse:
        checks.check_listing(request)
        self._require_tables()
        size = min(request.page_size or _DEFAULT_PAGE_SIZE, checks.MAX_PAGE_SIZE)
        query = sa.select(runs).order_by(runs.c.number.desc()).limit(size + 1)
        if request.plant_id:
            query = query.where(runs.c.plant_id == request.plant_id)
        if request.page_token:
            query = query.where(runs.c.number <= int(request.page_token))
        rows = self._database.read(lambda db: db.execute(query).all())
        return ListRunsResponse(
            runs=map(records.summary_of, rows[:size]),
            next_page_token=str(rows[size].number) if len(rows) > size else "",
        )

    def _resolve(self, request: CreateRunRequest) -> tuple[SolveRequest, Sequence[Finding]]:
        """All that the request leaves to the moment is settled now, so that every worker plans the same."""
        to_solve = SolveRequest(snapshot=request.snapshot, options=request.options)
        snapshot = to_solve.snapshot
        if request.plant_id:
            age_minutes = _DEFAULT_MAX_SNAPSHOT_AGE_MINUTES
            if request.HasField("max_snapshot_age_minutes"):
                age_minutes = request.max_snapshot_age_minutes
            stored = self._database.read(lambda db: snapshots.load(db, request.plant_id, age_minutes))
            snapshot.MergeFromString(stored)
        if not snapshot.HasField("start_time"):
            snapshot.start_time.seconds = round(time.time())
        # The solve itself reports unknown fields within the snapshot and the options.
        notices = unknown_field_notices(_without(request, "snapshot", "options"))

        def last_result(connection: sa.Connection) -> bytes | None:
            row = records.last_success(connection, snapshot.plant_id)
            return records.result_bytes(connection, row.number) if row else None

        if request.from_last_plan:
            if last := self._database.read(last_result):
                to_solve.options.previous_plan.extend(Result.FromString(last).plans[0].operations)
            else:
                text = f"Plant {quote(snapshot.plant_id)} has no successful run, so it is planned afresh."
                notices.append(notice("NO_LAST_PLAN", text))
        return to_solve, notices

    def _require_run_id(self, run_id: str) -> None:
        checks.check_run_id(run_id)
        self._require_tables()

    def _require_tables(self) -> None:
        if not self._upkeep.launched.is_set():
            raise DatabaseAway("not reached since the server started")

    def _after_a_run(self) -> None:
        with self._run_ended:
            self._run_ended.notify_all()


def _hash_of(request: CreateRunRequest) -> str:
    return hashlib.sha256(_without(request, "run_id").SerializeToString(deterministic=True)).hexdigest()


def _without(request: CreateRunRequest, *fields: str) -> CreateRunRequest:
    rest = CreateRunRequest()
    rest.CopyFrom(request)
    for field in fields:
        rest.ClearField(field)  # type: ignore[arg-type]
    return rest
