"""Explains why even the best schedule found does not end within the horizon."""

import numpy as np

from wattplan_service.engine.model import Schedule
from wattplan_service.plans.timetable import lay_out
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.obstacles import stuck
from wattplan_service.shop.progress import Kind
from wattplan_service.shop.shop import Shop


def overrun_error(shop: Shop, schedule: Schedule) -> RequestError:
    """Of the operations that run over, names the one that could begin first."""
    times = lay_out(shop, [schedule])
    over = np.flatnonzero(times.end[0] > shop.window.horizon)
    at = 0, int(over[np.argmin(np.maximum(times.free_at, times.arrival(shop))[0, over])])
    return stuck(
        shop,
        f"snapshot.jobs[{times.job[at]}]",
        int(times.option[at]),
        free_at=max(int(times.free_at[at]), 0),
        arrival=int(max(times.arrival(shop)[at], shop.orders.release_at[times.job[at]])),
        setup_seconds=int(times.setup_seconds[at]),
        kind=Kind.FREE,
    )
