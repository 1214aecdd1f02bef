"""One replanning run a plant, local date and stored snapshot.

A plant's replans are numbered: replan-works-1, replan-works-2. Two callers that both find none for today
choose the same number, and the server makes one run of them.
"""

import hashlib
import re
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import grpc

from wattplan.errors import InputError, StateError, WattplanError
from wattplan.runs import Runs
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.runs_pb2 import RUN_STATE_CANCELLED, RUN_STATE_FAILED, Run
from wattplan.v1.snapshot_pb2 import Snapshot

_MAX_NAME_LENGTH = 40


class Replan(NamedTuple):
    run: Run
    # Set where the run was there already: the plant's date on which it was made.
    made_on: date | None = None


def start_replan(
    runs: Runs,
    plant_id: str,
    options: SolveOptions,
    *,
    max_snapshot_age_minutes: float | None = None,
    now: datetime | None = None,
) -> Replan:
    """Today's replan of the plant. It is made unless one of the stored snapshot is open or has succeeded."""
    if not plant_id:
        raise InputError("the plant's id is empty. Give the plant_id of its stored snapshot.")
    prefix = _id_prefix(plant_id)
    number, last = _last_replan(runs, plant_id, prefix)
    if last is not None and last.state not in (RUN_STATE_FAILED, RUN_STATE_CANCELLED):
        planned = runs.of_plant(plant_id).get_snapshot(last.id)
        made_on = last.create_time.ToDatetime(zone := _zone_of(planned)).date()
        is_todays = made_on >= (now or datetime.now(UTC)).astimezone(zone).date()
        if is_todays and not _has_another_snapshot(runs, last, planned):
            return Replan(last, made_on)
    while True:
        number += 1
        run_id = f"{prefix}{number}"
        try:
            return Replan(
                runs.create(
                    plant_id,
                    options,
                    run_id=run_id,
                    from_last_plan=not options.previous_plan,
                    max_snapshot_age_minutes=max_snapshot_age_minutes,
                    start_now=True,
                    nightly=True,
                )
            )
        except StateError as error:
            if error.code != grpc.StatusCode.ALREADY_EXISTS:
                raise
        # A caller with other options was quicker, unless someone gave the id to another plant's run.
        if run := next((run for run in runs.list(plant_id) if run.id == run_id), None):
            zone = _zone_of(runs.of_plant(plant_id).get_snapshot(run.id))
            return Replan(run, run.create_time.ToDatetime(zone).date())


def _id_prefix(plant_id: str) -> str:
    name = re.sub(r"[^A-Za-z0-9_-]", "_", plant_id)[:_MAX_NAME_LENGTH]
    if name != plant_id:
        name += "." + hashlib.sha256(plant_id.encode()).hexdigest()[:8]
    return f"replan-{name}-"


def _last_replan(runs: Runs, plant_id: str, prefix: str) -> tuple[int, Run | None]:
    for run in runs.list(plant_id):
        if match := re.fullmatch(re.escape(prefix) + "([1-9][0-9]{0,8})", run.id):
            return int(match[1]), run
    return 0, None


def _has_another_snapshot(runs: Runs, run: Run, planned: Snapshot) -> bool:
    try:
        stored = runs.get_stored_snapshot(run.plant_id)
    except StateError as error:
        if error.code != grpc.StatusCode.NOT_FOUND:
            raise
        return False
    # A run from stored format 1 has no etag.
    return stored.etag != run.snapshot_etag and stored.snapshot != planned


def _zone_of(snapshot: Snapshot) -> ZoneInfo:
    name = snapshot.time_zone or "UTC"
    try:
        return ZoneInfo(name)
    except ZoneInfoNotFoundError:
        raise WattplanError(
            f'the time zone "{name}" is not known here. Upgrade the tzdata package.'
        ) from None
