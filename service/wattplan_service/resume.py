"""A search that goes on from the plans of one that was cut off."""

from dataclasses import replace

import numpy as np

from wattplan.v1.plan_pb2 import Plan, Result
from wattplan_service.engine.dispatch import dispatch_like
from wattplan_service.engine.model import NONE, Options, Schedule
from wattplan_service.engine.search import Search
from wattplan_service.shop.shop import Shop


class ResumedSearch(Search):
    """The search times `saved_schedules` anew, so the answer must also consider them as they are."""

    def __init__(self, shop: Shop, options: Options, saved: Result) -> None:
        count = saved.stats.evaluation_count
        # The same seed would walk the same way again.
        super().__init__(shop.model, replace(options, seed=(options.seed + count) % 2**64))
        self.saved_schedules = [_schedule_of(shop, plan) for plan in saved.plans]
        for schedule in self.saved_schedules:
            dispatch_like(self._problem, self._sequences, schedule)
            self._offer_given()
        self._budget.evaluation_count = max(count, 1)


def _schedule_of(shop: Shop, plan: Plan) -> Schedule:
    """Of the free operations alone, as the search gives it."""
    stages, jobs, machines = (
        {name: index for index, name in enumerate(ids)}
        for ids in (shop.stage_ids, shop.job_ids, shop.machine_ids)
    )
    arrays = np.zeros((3, *shop.visits.shape), np.int32)
    arrays[0] = NONE
    for entry in plan.operations:
        stage, job = stages[entry.stage_id], jobs[entry.job_id]
        if shop.fixed.machine[stage, job] == NONE:
            setup = entry.setup_start_time if entry.HasField("setup_start_time") else entry.start_time
            times = (instant.seconds - shop.window.start for instant in (setup, entry.start_time))
            arrays[:, stage, job] = machines[entry.machine_id], *times
    return Schedule(*arrays)
