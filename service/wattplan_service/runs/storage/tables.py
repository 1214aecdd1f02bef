"""What is stored. This is a public format, described in docs/runs.md.

A table that is added here is made at the next start. Any other change needs a step in migrations.py, and any
change to a released format needs a new version.
"""

import sqlalchemy as sa

from wattplan.v1 import runs_pb2

FORMAT_VERSION = 2
OPEN_STATES = runs_pb2.RUN_STATE_QUEUED, runs_pb2.RUN_STATE_RUNNING
END_STATES = runs_pb2.RUN_STATE_SUCCEEDED, runs_pb2.RUN_STATE_FAILED, runs_pb2.RUN_STATE_CANCELLED

schema = sa.MetaData()

# SQLite counts up only an INTEGER key, which has 64 bits there.
_Serial = sa.BigInteger().with_variant(sa.Integer, "sqlite")

format_version = sa.Table("wattplan_format", schema, sa.Column("version", sa.Integer, nullable=False))

runs = sa.Table(
    "wattplan_runs",
    schema,
    sa.Column("number", _Serial, primary_key=True),
    sa.Column("id", sa.Text, nullable=False),
    sa.Column("plant_id", sa.Text, nullable=False),
    sa.Column("state", sa.Integer, nullable=False),
    sa.Column("request_hash", sa.Text, nullable=False),
    sa.Column("create_us", sa.BigInteger, nullable=False),
    sa.Column("end_us", sa.BigInteger),
    sa.Column("details", sa.LargeBinary, nullable=False, default=b""),
    sa.Column("stop_wanted", sa.Boolean, nullable=False, default=False),
    sa.Column("announced", sa.Boolean, nullable=False, default=False),
    sa.Column("workflow_id", sa.Text, nullable=False, unique=True),
    sa.Column("worker_id", sa.Text),
    sa.Column("attempt", sa.Integer, nullable=False, default=0),
    sa.Column("lost_count", sa.Integer, nullable=False, default=0),
    sa.Column("nightly", sa.Boolean, nullable=False, default=False),
    sa.Column("snapshot_etag", sa.Text),
    sa.Column("choose_us", sa.BigInteger),
    sa.Index("wattplan_runs_by_id", "id", "plant_id", unique=True),
    sa.Index("wattplan_runs_by_plant", "plant_id", "number"),
    sa.Index("wattplan_runs_by_state", "state", "plant_id", "number"),
    sa.Index("wattplan_runs_by_end", "announced", "end_us"),
    sqlite_autoincrement=True,
)


def _run_number() -> sa.Column:
    return sa.Column(
        "run_number", _Serial, sa.ForeignKey(runs.c.number, ondelete="CASCADE"), primary_key=True
    )


# Large values have tables of their own: SQLite writes a whole row anew at each change.
requests = sa.Table(
    "wattplan_requests",
    schema,
    _run_number(),
    sa.Column("request", sa.LargeBinary, nullable=False),
    sa.Column("notices", sa.LargeBinary, nullable=False),
)

results = sa.Table(
    "wattplan_results", schema, _run_number(), sa.Column("result", sa.LargeBinary, nullable=False)
)

choices = sa.Table(
    "wattplan_choices", schema, _run_number(), sa.Column("plan", sa.LargeBinary, nullable=False)
)

snapshots = sa.Table(
    "wattplan_snapshots",
    schema,
    sa.Column("plant_id", sa.Text, primary_key=True),
    sa.Column("start_us", sa.BigInteger, nullable=False),
    sa.Column("put_us", sa.BigInteger, nullable=False),
    sa.Column("snapshot", sa.LargeBinary, nullable=False),
)

workers = sa.Table(
    "wattplan_workers",
    schema,
    sa.Column("id", sa.Text, primary_key=True),
    sa.Column("expire_us", sa.BigInteger, nullable=False),
)

outcomes = sa.Table(
    "wattplan_outcomes",
    schema,
    sa.Column("state", sa.Integer, primary_key=True, autoincrement=False),
    sa.Column("run_count", sa.BigInteger, nullable=False),
)

outbox = sa.Table(
    "wattplan_outbox",
    schema,
    sa.Column("number", _Serial, primary_key=True),
    sa.Column("key", sa.Text, nullable=False, unique=True),
    sa.Column("run_id", sa.Text),
    sa.Column("body", sa.LargeBinary, nullable=False),
    sa.Column("plant_id", sa.Text),
    sqlite_autoincrement=True,
)
