"""Each plant's latest snapshot. Each function is part of its caller's transaction."""

import sqlalchemy as sa

from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.runs.database import now_us, upsert
from wattplan_service.runs.errors import Code, RunError
from wattplan_service.runs.tables import snapshots
from wattplan_service.shop.errors import quote
from wattplan_service.shop.values import show_instant


def store(connection: sa.Connection, snapshot: Snapshot) -> None:
    start_us = snapshot.start_time.ToMicroseconds()
    insert = upsert(connection, snapshots).values(
        plant_id=snapshot.plant_id,
        start_us=start_us,
        put_us=now_us(connection),
        snapshot=snapshot.SerializeToString(),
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
        "which is kept. Send the plant's latest state."
    )
    raise RunError(Code.FAILED_PRECONDITION, "SNAPSHOT_OUT_OF_ORDER", message)


def load(connection: sa.Connection, plant_id: str, max_age_minutes: float) -> bytes:
    row = connection.execute(sa.select(snapshots).where(snapshots.c.plant_id == plant_id)).first()
    if row is None:
        message = (
            f"No snapshot is stored for plant {quote(plant_id)}. Put one first, or send it with the run."
        )
        raise RunError(Code.FAILED_PRECONDITION, "NO_SNAPSHOT", message)
    age_minutes = (now_us(connection) - row.put_us) / 60e6
    if age_minutes > max_age_minutes:
        age = f"{age_minutes:,.1f}" if age_minutes >= 1 else f"{age_minutes:.2g}"
        message = (
            f"The snapshot of plant {quote(plant_id)} is {age} minutes old, and max_snapshot_age_minutes "
            f"is {max_age_minutes:g}. It was put at {show_instant(row.put_us // 10**6)}. "
            "Put a fresh one, or allow a greater age."
        )
        raise RunError(Code.FAILED_PRECONDITION, "SNAPSHOT_STALE", message)
    return row.snapshot
