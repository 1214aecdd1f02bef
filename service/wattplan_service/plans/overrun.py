"""Explains why even the best schedule found does not end within the horizon."""

import numpy as np

from wattplan_service.engine.model import Schedule
from wattplan_service.plans.timetable import lay_out
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.obstacles import stuck
from wattplan_service.shop.progress import Kind
from wattplan_service.shop.shop import Shop


def overrun_error(shop: Shop, schedule: Schedule) -> RequestError:
    """Names the first operation that runs over, at the earliest stage where one does."""
    times, horizon = lay_out(shop, [schedule]), shop.window.horizon
    at = 0, int(np.argmax(times.end[0] > horizon))
    job, stage, machine = int(times.job[at]), int(times.stage[at]), int(times.machine[at])
    carried = times.left_at(shop)[stage, 0, job] + shop.stages.transfer_seconds[stage]
    arrival = int(max(carried, shop.orders.release_at[job], shop.orders.brought_at[job]))
    setup_from = max(int(times.free_at[at]), arrival if shop.stages.setup_needs_job[stage] else 0)
    setup_seconds = int(times.setup_seconds[at])
    _, set_up = shop.opening.earliest(machine, setup_from, setup_seconds, bool(times.pauses[at]))
    is_setup = set_up > horizon
    return stuck(
        shop,
        f"snapshot.jobs[{job}]",
        job,
        machine,
        ready=setup_from if is_setup else max(set_up, arrival),
        seconds=setup_seconds if is_setup else int(times.process_seconds[at]),
        kind=Kind.FREE,
        is_setup=is_setup,
    )
