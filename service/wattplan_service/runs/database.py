"""Transactions on SQLite or PostgreSQL that either answer soon or say that the database is away."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.dialects import postgresql, sqlite

from wattplan_service.runs import tables
from wattplan_service.runs.errors import DatabaseAway, UnusableDatabase

_T = TypeVar("_T")

_CONNECTION_COUNT = 8
_PATIENCE_SECONDS = 4.0
_RECONNECT_SECONDS = 0.5
_SCHEMA_LOCK = int.from_bytes(b"wattplan")
# Without these, a connection to a host that vanished stays open for hours.
_POSTGRES_DEFAULTS = {
    "application_name": "wattplan",
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}


class Database:
    def __init__(self, url: str) -> None:
        self._url = sa.make_url(url)
        self.is_sqlite = self._url.get_backend_name() == "sqlite"
        if not self.is_sqlite:
            query = {**_POSTGRES_DEFAULTS, **self._url.query}
            self._url = self._url.set(drivername="postgresql+psycopg", query=query)
        self.engine = self._new_engine()
        self._threads = ThreadPoolExecutor(_CONNECTION_COUNT, "database")

    def read(self, work: Callable[[sa.Connection], _T]) -> _T:
        return self._in_time(work, writes=False)

    def write(self, work: Callable[[sa.Connection], _T]) -> _T:
        """One transaction. After DatabaseAway it may or may not have been committed."""
        return self._in_time(work, writes=True)

    def prepare(self) -> None:
        """Makes the tables if there are none. Raises UnusableDatabase or DatabaseAway."""
        try:
            version = self.write(self._make_tables)
        except DatabaseAway as away:
            if not self.is_sqlite or "locked" in away.cause or isinstance(away.__cause__, TimeoutError):
                raise
            raise UnusableDatabase(
                f"{self._url.database} cannot be used: {away.cause}. Give --database a SQLite file, "
                "new or made by wattplan, in a folder that can be written to; or off."
            ) from None
        if version != tables.FORMAT_VERSION:
            raise UnusableDatabase(
                f"The database has format version {version}, and this release reads version "
                f"{tables.FORMAT_VERSION}. Update wattplan, or give --database another one."
            )

    def patient_engine(self) -> sa.Engine:
        """Its connections wait for the database to come back, however long that takes."""
        engine = self._new_engine()

        @sa.event.listens_for(engine, "do_connect")
        def connect(dialect: Any, _: object, arguments: list, keywords: dict) -> Any:
            while True:
                try:
                    return dialect.connect(*arguments, **keywords)
                except dialect.loaded_dbapi.OperationalError:
                    time.sleep(_RECONNECT_SECONDS)

        return engine

    def flush(self) -> None:
        """Moves SQLite's write-ahead log into its main file, which can then be copied alone."""
        if self.is_sqlite:
            self.read(lambda connection: connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)").all())

    def _in_time(self, work: Callable[[sa.Connection], _T], *, writes: bool) -> _T:
        # A frozen server keeps its sockets open, so no timeout of the driver would end the wait.
        outcome = self._threads.submit(self._transact, work, writes)
        try:
            return outcome.result(_PATIENCE_SECONDS)
        except TimeoutError as error:
            outcome.cancel()
            raise DatabaseAway(f"no answer within {_PATIENCE_SECONDS:g} s") from error

    def _transact(self, work: Callable[[sa.Connection], _T], writes: bool) -> _T:
        try:
            with self.engine.begin() as connection:
                if writes and self.is_sqlite:
                    connection.exec_driver_sql("BEGIN IMMEDIATE")
                return work(connection)
        except (sa.exc.IntegrityError, sa.exc.DataError):
            raise  # a fault of ours, which no waiting mends
        except sa.exc.DBAPIError as error:
            raise DatabaseAway(" ".join(str(error.orig).split())) from None

    def _make_tables(self, connection: sa.Connection) -> int:
        if not self.is_sqlite:
            connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_SCHEMA_LOCK)))
        if not sa.inspect(connection).has_table(tables.format_version.name):
            tables.schema.create_all(connection)
            connection.execute(tables.format_version.insert().values(version=tables.FORMAT_VERSION))
            zeros = [{"state": state, "run_count": 0} for state in tables.END_STATES]
            connection.execute(tables.outcomes.insert(), zeros)
        return connection.execute(sa.select(tables.format_version.c.version)).scalar_one()

    def _new_engine(self) -> sa.Engine:
        engine = sa.create_engine(
            self._url, pool_size=_CONNECTION_COUNT, pool_pre_ping=not self.is_sqlite, hide_parameters=True
        )
        sa.event.listen(engine, "connect", _set_up_sqlite if self.is_sqlite else _set_up_postgres)
        return engine


def now_us(connection: sa.Connection) -> int:
    """Microseconds since 1970 by the database's clock, the only one that all servers share."""
    if connection.dialect.name == "sqlite":
        return time.time_ns() // 1000
    return int(connection.exec_driver_sql("SELECT extract(epoch FROM clock_timestamp()) * 1e6").scalar_one())


def upsert(connection: sa.Connection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that takes an ON CONFLICT clause."""
    return sqlite.insert(table) if connection.dialect.name == "sqlite" else postgresql.insert(table)


def _set_up_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = "IMMEDIATE"
    for setting in "busy_timeout=30000", "journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON":
        connection.execute(f"PRAGMA {setting}")


def _set_up_postgres(connection: Any, _: object) -> None:
    # Otherwise a server that freezes within a transaction keeps its runs locked.
    connection.execute("SET idle_in_transaction_session_timeout = '15s'")
    connection.commit()
