"""The queue that spreads runs over servers. This is the only module that knows DBOS Transact.

A workflow is only a ticket: it has no input or output, and its id leads to the run.
"""

import logging
from collections.abc import Callable

import sqlalchemy as sa
from dbos import DBOS, DBOSClient, DBOSPortableJSONSerializer, EnqueueOptions, WorkflowStatus

from wattplan_service.runs.database import Database

_APPLICATION = "wattplan"
# DBOS gives a workflow only to the version that queued it, so this stays the same in every release.
_APPLICATION_VERSION = "1"
_QUEUE = "runs"
_WORKFLOW = "run"
_POLL_SECONDS = 0.2
_PURGE_BATCH = 500


class Queue:
    """DBOS allows one a process."""

    def __init__(self, database: Database, worker_id: str) -> None:
        self._database, self._worker_id = database, worker_id
        self._launched = False
        # With a handler in place DBOS adds none, and its lines take the form of ours.
        logging.getLogger("dbos").addHandler(logging.NullHandler())
        self._client = DBOSClient(
            system_database_engine=database.engine,
            serializer=DBOSPortableJSONSerializer(),
            application_name=_APPLICATION,
            lazy=True,
            retry_connection_errors=False,
        )

    def launch(self, work: Callable[[str], None], concurrency: int) -> None:
        """From now on `work` is called with tickets. May be tried again after an error."""
        DBOS.destroy(destroy_registry=True)
        DBOS(
            config={
                "name": _APPLICATION,
                "application_version": _APPLICATION_VERSION,
                "executor_id": self._worker_id,
                # DBOS itself backs off for a minute or more once a few connections have failed.
                "system_database_engine": self._database.patient_engine(),
                "serializer": DBOSPortableJSONSerializer(),
                "use_listen_notify": False,
                "log_level": "WARNING",
            }
        )

        # DBOS would also count the times that a run was handed on in good order. The worker counts losses.
        @DBOS.workflow(name=_WORKFLOW, max_recovery_attempts=None)
        def run() -> None:
            assert DBOS.workflow_id is not None
            work(DBOS.workflow_id)

        DBOS.launch()
        DBOS.register_queue(_QUEUE, worker_concurrency=concurrency, polling_interval_sec=_POLL_SECONDS)
        self._launched = True

    def add(self, connection: sa.Connection, ticket: str) -> None:
        """As part of the caller's transaction."""
        options: EnqueueOptions = {
            "queue_name": _QUEUE,
            "workflow_name": _WORKFLOW,
            "workflow_id": ticket,
            "app_version": _APPLICATION_VERSION,
        }
        self._client.enqueue_in_transaction(connection, options)

    def wake(self) -> None:
        """Spares this server the wait for its next look at the queue."""
        if self._launched:
            DBOS.wake_queue(_QUEUE)

    def open_tickets(self) -> set[str]:
        return {each.workflow_id for each in _workflows("ENQUEUED", "PENDING")}

    def holders(self) -> set[str]:
        """The workers that hold tickets."""
        return {each.executor_id for each in _workflows("PENDING") if each.executor_id}

    def take_back_from(self, worker_id: str) -> int:
        """Its tickets return to their old places in the queue. Returns their number."""
        return len(DBOS.recover_workflows([worker_id]))

    def purge(self) -> None:
        if used := _workflows("SUCCESS", "ERROR", "CANCELLED", limit=_PURGE_BATCH):
            DBOS.delete_workflows([each.workflow_id for each in used])


def _workflows(*statuses: str, limit: int | None = None) -> list[WorkflowStatus]:
    return DBOS.list_workflows(
        name=_WORKFLOW, status=list(statuses), limit=limit, load_input=False, load_output=False
    )
