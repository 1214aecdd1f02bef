"""Metrics that are read from the database at each scrape, and so are the same on every server."""

import contextlib
from collections.abc import Callable

import sqlalchemy as sa
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from wattplan.v1.runs_pb2 import RUN_STATE_QUEUED, RUN_STATE_RUNNING, RUN_STATE_SUCCEEDED, RunState
from wattplan_service.runs.errors import DatabaseUnavailable
from wattplan_service.runs.storage.database import Database, now_us
from wattplan_service.runs.storage.tables import outcomes, runs


class RunMetrics(Collector):
    def __init__(self, database: Database, is_connected: Callable[[], bool]) -> None:
        self._database, self._is_connected = database, is_connected

    def collect(self) -> list[Metric]:
        metrics = []
        if self._is_connected():
            with contextlib.suppress(DatabaseUnavailable):
                metrics = self._database.read(_read)
        up = GaugeMetricFamily("wattplan_database_up", "Whether the database answers.", int(bool(metrics)))
        return [up, *metrics]


def _read(connection: sa.Connection) -> list[Metric]:
    counting = sa.select(sa.func.count(), sa.func.min(runs.c.create_us))
    queued_count, oldest_us = connection.execute(counting.where(runs.c.state == RUN_STATE_QUEUED)).one()
    running_count, _ = connection.execute(counting.where(runs.c.state == RUN_STATE_RUNNING)).one()
    wait_seconds = (now_us(connection) - oldest_us) / 1e6 if queued_count else 0

    ended = CounterMetricFamily("wattplan_runs_total", "Ended runs, by outcome.", labels=["outcome"])
    for state, count in connection.execute(sa.select(outcomes).order_by(outcomes.c.state)):
        ended.add_metric([RunState.Name(state).removeprefix("RUN_STATE_").lower()], count)

    last = _last_successes(connection, "wattplan_last_success_timestamp_seconds", "a run", sa.true())
    nightly = _last_successes(
        connection, "wattplan_last_nightly_success_timestamp_seconds", "a nightly run", runs.c.nightly
    )
    return [
        GaugeMetricFamily("wattplan_runs_queued", "Runs that wait for their first worker.", queued_count),
        GaugeMetricFamily("wattplan_runs_running", "Runs that have begun and not ended.", running_count),
        GaugeMetricFamily("wattplan_runs_oldest_wait_seconds", "Age of the oldest queued run.", wait_seconds),
        ended,
        last,
        nightly,
    ]


def _last_successes(connection: sa.Connection, name: str, what: str, only: sa.ColumnElement[bool]) -> Metric:
    metric = GaugeMetricFamily(name, f"When {what} of the plant last succeeded.", labels=["plant"])
    latest = (
        sa.select(runs.c.plant_id, sa.func.max(runs.c.end_us))
        .where(runs.c.state == RUN_STATE_SUCCEEDED, runs.c.plant_id != "", only)
        .group_by(runs.c.plant_id)
    )
    for plant_id, end_us in connection.execute(latest):
        metric.add_metric([plant_id], end_us / 1e6)
    return metric
