"""Each plant's latest snapshot. Each function is part of its caller's transaction."""

import hashlib

import sqlalchemy as sa

from wattplan.v1.runs_pb2 import GetSnapshotResponse
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.runs.errors import Code, RunError
from wattplan_service.runs.storage.database import now_us, upsert
from wattplan_service.runs.storage.tables import snapshots
from wattplan_service.shop.errors import quote
from wattplan_service.shop.values import show_instant


def store(connection: sa.Connection, snapshot: Snapshot) -> None:
    start_us = snapshot.start_time.ToMicroseconds()
    insert = upsert(connection, snapshots).values(
        plant_id=snapshot.plant_id,
        start_us=start_us,
        put_us=now_us(connection),
        snapshot=snapshot.SerializeToString(deterministic=True),
    )
    replacing = insert.on_conflict_do_update(
        index_elements=["plant_id"],
        set_={name: insert.excluded[name] for name in ("start_us", "put_us", "snapshot")},
        where=snapshots.c.start_us <= start_us,
    )
    if connection.execute(replacing.returning(snapshots.c.put_us)).first():
        return
    stored = sa.select(snapshots.c.start_us).where(snapshots.c.plant_id == snapshot.plant_id)
    message = (
        f"The snapshot of plant {quote(snapshot.plant_id)} starts at {snapshot.start_time.ToJsonString()}, "
        f"before the stored one at {show_instant(connection.execute(stored).scalar_one() // 10**6)}, "
        "which is kept. Send the plant's latest state, or delete the stored snapshot if its start is wrong."
    )
    raise RunError(Code.FAILED_PRECONDITION, "SNAPSHOT_OUT_OF_ORDER", message)


def get(connection: sa.Connection, plant_id: str) -> GetSnapshotResponse:
    if (row := _row_of(connection, plant_id)) is None:
        raise _none_stored(plant_id, Code.NOT_FOUND, "Check the plant's id.")
    answer = GetSnapshotResponse(etag=etag_of(row.snapshot))
    answer.snapshot.MergeFromString(row.snapshot)
    answer.put_time.FromMicroseconds(row.put_us)
    return answer


def delete(connection: sa.Connection, plant_id: str) -> None:
    if not connection.execute(snapshots.delete().where(snapshots.c.plant_id == plant_id)).rowcount:
        raise _none_stored(plant_id, Code.NOT_FOUND, "Check the plant's id.")


def load_fresh(connection: sa.Connection, plant_id: str, max_age_minutes: float) -> bytes:
    if (row := _row_of(connection, plant_id)) is None:
        raise _none_stored(plant_id, Code.FAILED_PRECONDITION, "Put one first, or send it with the run.")
    age_minutes = (now_us(connection) - min(row.put_us, row.start_us)) / 60e6
    if age_minutes > max_age_minutes:
        age = f"{age_minutes:,.1f}" if age_minutes >= 1 else f"{age_minutes:.2g}"
        message = (
            f"The snapshot of plant {quote(plant_id)} is {age} minutes old, and max_snapshot_age_minutes "
            f"is {max_age_minutes:g}. It starts at {show_instant(row.start_us // 10**6)}, and was put at "
            f"{show_instant(row.put_us // 10**6)}. Put a fresh one, or allow a greater age."
        )
        raise RunError(Code.FAILED_PRECONDITION, "SNAPSHOT_STALE", message)
    return row.snapshot


def etag_of(snapshot: bytes) -> str:
    return hashlib.sha256(snapshot).hexdigest()[:32]


def _row_of(connection: sa.Connection, plant_id: str) -> sa.Row | None:
    return connection.execute(sa.select(snapshots).where(snapshots.c.plant_id == plant_id)).first()


def _none_stored(plant_id: str, code: Code, advice: str) -> RunError:
    return RunError(code, "NO_SNAPSHOT", f"No snapshot is stored for plant {quote(plant_id)}. {advice}")
