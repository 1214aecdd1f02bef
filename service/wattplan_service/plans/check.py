"""The rules that a plan must keep. They are stated here afresh, apart from the engine."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wattplan_service.engine.model import Bools, Ints
from wattplan_service.plans.timetable import BrokenPlanError, Timetable
from wattplan_service.shop.errors import quote
from wattplan_service.shop.shop import Shop


class Breach(NamedTuple):
    code: str
    message: str
    plan: int
    row: int


def check(shop: Shop, times: Timetable) -> None:
    if breach := next(breaches(shop, times), None):
        raise BrokenPlanError(f"{breach.code}: {breach.message}")


def breaches(shop: Shop, times: Timetable) -> Iterator[Breach]:
    for code, text, broken in _rules(shop, times):
        if not broken.any():
            continue
        for plan, row in np.argwhere(broken).tolist():
            job, machine = shop.job_ids[times.job[plan, row]], shop.machine_ids[times.machine[plan, row]]
            yield Breach(code, f"job {quote(job)} on machine {quote(machine)} {text}", plan, row)


def _rules(shop: Shop, times: Timetable) -> Iterator[tuple[str, str, Bools]]:
    """Each rule, with the rows that break it."""
    eligible = (times.process_seconds > 0) & (shop.machine_stage[times.machine] == times.stage)
    yield "MACHINE_NOT_ELIGIBLE", "may not run there", ~eligible
    yield "BEFORE_START", "begins before the plan does", times.setup_start < 0
    yield "MACHINE_BUSY", "begins before the job ahead of it ends", times.gap_seconds() < 0
    yield "SETUP_UNFINISHED", "starts before its setup ends", times.start < times.setup_end
    needless = (times.setup_seconds == 0) & (times.setup_start < times.start)
    yield "SETUP_NOT_NEEDED", "has a setup that it does not need", needless
    yield "JOB_NOT_THERE", "starts before its previous operation ends", times.start < _arrivals(shop, times)


def _arrivals(shop: Shop, times: Timetable) -> Ints:
    """When each row's job has left all earlier stages."""
    plan_count, (stage_count, job_count) = len(times.job), shop.visits.shape
    layer = plan_count * job_count
    cell = times.stage * layer + np.arange(plan_count)[:, None] * job_count + times.job
    left_at = np.zeros((stage_count + 1, layer), np.int64)
    left_at.ravel()[cell + layer] = times.end
    for stage in range(1, stage_count):
        np.maximum(left_at[stage], left_at[stage - 1], out=left_at[stage])
    return left_at.take(cell)
