"""Explains why even the best schedule found does not end within the horizon."""

import numpy as np

from wattplan_service.engine.model import Ints, Schedule
from wattplan_service.plans.timetable import Timetable, lay_out
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.obstacles import stuck
from wattplan_service.shop.progress import Kind
from wattplan_service.shop.shop import Shop


def overrun_error(shop: Shop, schedule: Schedule) -> RequestError:
    """Of the operations that run over, names the one that could begin first."""
    times, start = lay_out(shop, [schedule]), schedule.start.copy()
    # Starts past the horizon may be equal. Work whose job never arrives holds up none.
    start[times.operation[_there_at(shop, times) > shop.window.horizon]] = np.iinfo(np.int32).max
    times = lay_out(shop, [schedule._replace(start=start)])
    there_at = _there_at(shop, times)
    over = np.flatnonzero(times.end[0] > shop.window.horizon)
    at = 0, int(over[np.argmin(np.maximum(times.free_at, there_at)[0, over])])
    return stuck(
        shop,
        f"snapshot.jobs[{times.job[at]}]",
        int(times.option[at]),
        free_at=max(int(times.free_at[at]), 0),
        arrival=int(there_at[at]),
        setup_seconds=int(times.setup_seconds[at]),
        kind=Kind.FREE,
        not_before=int(shop.pinned_at[times.operation[at]]),
    )


def _there_at(shop: Shop, times: Timetable) -> Ints:
    ready_at = np.maximum(times.parts_ended_at(shop), shop.orders.release_at[times.job])
    return np.maximum(times.arrival(shop), ready_at)
