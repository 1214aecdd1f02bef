"""Writes a running solve's progress and plans to the database, and learns whether it is to stop."""

import contextlib
import threading
import time
from collections.abc import Callable

from wattplan.v1.plan_pb2 import Progress, Result
from wattplan.v1.runs_pb2 import Run
from wattplan_service.runs.errors import DatabaseUnavailable
from wattplan_service.runs.execution.claim import Claim
from wattplan_service.runs.storage.database import Database
from wattplan_service.shop.errors import RequestError

_PROGRESS_SECONDS = 0.25
_FIRST_PLANS_SECONDS = 1.0
# Building the plans of a large shop may take at most this share of the run's time.
_MAX_SAVING_SHARE = 0.03


class Checkpointer:
    """Has a thread of its own within `with`, so that the search never waits for the database."""

    def __init__(self, database: Database, claim: Claim, plans_seconds: float) -> None:
        self.stop = threading.Event()
        self.stop_wanted = False  # by StopRun
        self.claim_void = threading.Event()
        self.progress: Progress | None = None
        self._database, self._claim, self._plans_seconds = database, claim, plans_seconds
        self._plans: bytes | None = None
        self._next_plans = time.monotonic() + min(_FIRST_PLANS_SECONDS, plans_seconds)
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._keep_saving, name="checkpoints", daemon=True)

    def __enter__(self) -> "Checkpointer":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def ask_to_stop(self) -> None:
        self.stop_wanted = True
        self.stop.set()

    def note_progress(self, progress: Progress) -> None:
        self.progress = progress

    def note_plans(self, build: Callable[[], Result]) -> None:
        if (began := time.monotonic()) < self._next_plans:
            return
        with contextlib.suppress(RequestError):  # No plan is within the horizon yet.
            self._plans = build().SerializeToString()
        self._next_plans = began + max(self._plans_seconds, (time.monotonic() - began) / _MAX_SAVING_SHARE)

    def _keep_saving(self) -> None:
        written = None
        while not self._done.wait(_PROGRESS_SECONDS):
            plans = self._plans
            with contextlib.suppress(DatabaseUnavailable):
                self._save(None if plans is written else plans)
                written = plans

    def _save(self, plans: bytes | None) -> None:
        details = Run(progress=self.progress) if self.progress else None
        stop_wanted = self._database.write(lambda db: self._claim.save(db, details, plans))
        if stop_wanted is None:
            self.claim_void.set()
        elif stop_wanted:
            self.ask_to_stop()
