"""Connections to PostgreSQL that follow a failover, and that work behind a pooler such as PgBouncer."""

import re
from typing import Any

import psycopg
import sqlalchemy as sa

_DEFAULTS = {
    "application_name": "wattplan",
    # Of several hosts it takes the primary, and it never settles on a standby.
    "target_session_attrs": "read-write",
    # Without these, a connection to a host that vanished stays open for hours.
    "connect_timeout": "3",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "keepalives_count": "3",
    "tcp_user_timeout": "10000",
}


def parse_url(text: str) -> sa.URL:
    """Also takes libpq's list of hosts, which SQLAlchemy wants as options."""
    query = dict(_DEFAULTS)
    if match := re.fullmatch(r"([^/]*//(?:[^@]*@)?)([^/@]*,[^/@]*)(/[^@]*)", text):
        text, addresses = match[1] + match[3], [sa.make_url(f"x://{each}") for each in match[2].split(",")]
        query["host"] = ",".join(each.host or "" for each in addresses)
        query["port"] = ",".join(str(each.port or 5432) for each in addresses)
    url = sa.make_url(text)
    return url.set(drivername="postgresql+psycopg", query={**query, **url.query})


def new_engine(url: sa.URL, pool_size: int) -> sa.Engine:
    """It keeps no state in a session, since a pooler may give each transaction another."""
    engine = sa.create_engine(
        url,
        pool_size=pool_size,
        pool_pre_ping=True,
        hide_parameters=True,
        connect_args={"prepare_threshold": None},
    )
    sa.event.listen(engine, "begin", _limit_idling)
    sa.event.listen(engine, "handle_error", _leave_a_standby)
    return engine


def answers(url: sa.URL, last_error: str) -> bool:
    """Whether a server takes connections there, if not ours. Its own errors may be in any language."""
    _, keywords = url.get_dialect()().create_connect_args(url)
    keywords = {name: value for name, value in keywords.items() if name != "context"}
    try:
        ping = psycopg.pq.PGconn.ping(psycopg.conninfo.make_conninfo(**keywords).encode())
    except psycopg.ProgrammingError:  # an option that libpq does not have
        return True
    # A failed TLS handshake counts as no response. Those errors are libpq's own.
    return ping in (psycopg.pq.Ping.OK, psycopg.pq.Ping.NO_ATTEMPT) or bool(
        re.search("SSL|certificate", last_error)
    )


def _limit_idling(connection: sa.Connection) -> None:
    """Otherwise a server that freezes within a transaction keeps its runs locked."""
    if connection.get_execution_options().get("isolation_level") != "AUTOCOMMIT":
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '15s'")


def _leave_a_standby(context: Any) -> None:
    """A primary that turns read-only may keep its connections. This drops the whole pool."""
    if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
        context.is_disconnect = True
