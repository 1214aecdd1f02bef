"""Brings a database of any earlier format to the present one, within its caller's transaction."""

import sqlalchemy as sa

from wattplan_service.runs.storage import tables

_SCHEMA_LOCK = int.from_bytes(b"wattplan")

_RUNS_2 = """
    number INTEGER NOT NULL PRIMARY KEY AUTOINCREMENT, id TEXT NOT NULL, plant_id TEXT NOT NULL,
    state INTEGER NOT NULL, request_hash TEXT NOT NULL, create_us BIGINT NOT NULL, end_us BIGINT,
    details BLOB NOT NULL, stop_wanted BOOLEAN NOT NULL, announced BOOLEAN NOT NULL,
    workflow_id TEXT NOT NULL, worker_id TEXT, attempt INTEGER NOT NULL, lost_count INTEGER NOT NULL,
    UNIQUE (workflow_id)
"""
_BOTH_2 = (
    "CREATE UNIQUE INDEX wattplan_runs_by_id ON wattplan_runs (id, plant_id)",
    "ALTER TABLE wattplan_outbox ADD COLUMN plant_id TEXT",
    "ALTER TABLE wattplan_runs ADD COLUMN nightly BOOLEAN NOT NULL DEFAULT FALSE",
    "ALTER TABLE wattplan_runs ADD COLUMN snapshot_etag TEXT",
    "ALTER TABLE wattplan_runs ADD COLUMN choose_us BIGINT",
)
# By the version that they lead to. They are written out, since tables.py moves on.
_STEPS = {
    # A run's id is unique within its plant, and no longer over all plants.
    2: {
        "postgresql": ("ALTER TABLE wattplan_runs DROP CONSTRAINT wattplan_runs_id_key", *_BOTH_2),
        # SQLite drops a constraint only with its table.
        "sqlite": (
            f"CREATE TABLE new_runs ({_RUNS_2})",
            "INSERT INTO sqlite_sequence SELECT 'new_runs', seq FROM sqlite_sequence"
            " WHERE name = 'wattplan_runs'",
            "INSERT INTO new_runs SELECT * FROM wattplan_runs",
            "DROP TABLE wattplan_runs",
            "ALTER TABLE new_runs RENAME TO wattplan_runs",
            "CREATE INDEX wattplan_runs_by_plant ON wattplan_runs (plant_id, number)",
            "CREATE INDEX wattplan_runs_by_state ON wattplan_runs (state, plant_id, number)",
            "CREATE INDEX wattplan_runs_by_end ON wattplan_runs (announced, end_us)",
            *_BOTH_2,
        ),
    },
}


def migrate(connection: sa.Connection) -> int:
    """Returns the version found, and leaves an unknown one alone. SQLite's foreign keys must be off."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
    if not sa.inspect(connection).has_table(tables.format_version.name):
        tables.schema.create_all(connection)
        connection.execute(tables.format_version.insert().values(version=tables.FORMAT_VERSION))
        zeros = [{"state": state, "run_count": 0} for state in tables.END_STATES]
        connection.execute(tables.outcomes.insert(), zeros)
    found = connection.execute(sa.select(tables.format_version.c.version)).scalar_one()
    if is_known(found):
        for version in range(found + 1, tables.FORMAT_VERSION + 1):
            for statement in _STEPS[version][connection.dialect.name]:
                connection.exec_driver_sql(statement)
            connection.execute(tables.format_version.update().values(version=version))
        tables.schema.create_all(connection)
    return found


def is_known(version: int) -> bool:
    return 1 <= version <= tables.FORMAT_VERSION
