"""Reads a request and sets its search up."""

import time
from dataclasses import replace
from typing import NamedTuple

from wattplan.v1.plan_pb2 import Result
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.model import Schedule
from wattplan_service.engine.search import Search
from wattplan_service.no_place import search_for_place
from wattplan_service.resume import saved_schedules
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.options import Wishes
from wattplan_service.shop.read import read_request
from wattplan_service.shop.shop import Shop
from wattplan_service.shop.skipping import skip_faulty, skipped_before
from wattplan_service.shop.unknown_fields import unknown_field_notices
from wattplan_service.time_box import epoch_seconds

# How long the search may look for a place for a job, before the job is skipped.
_TRYING_SHARE = 0.1  # of the time left
_MAX_TRYING_SECONDS = 2.0


class Begun(NamedTuple):
    shop: Shop
    wishes: Wishes
    search: Search
    # Saved plans that the answer must also consider as they are, since the search times them anew.
    kept: list[Schedule]


def begin(
    request: SolveRequest, cores: Cores, limits: Limits, arrived: float, deadline: float | None, saved: Result
) -> Begun:
    """With `skip_invalid_jobs`, also leaves out the jobs for which the search finds no place."""
    skipped = skipped_before(request.snapshot, saved.skipped_jobs)
    while True:
        shop, wishes = read_request(
            request.snapshot, request.options, limits, epoch_seconds(arrived), skipped
        )
        shop = replace(shop, notices=(*unknown_field_notices(request), *shop.notices))
        kept = saved_schedules(shop, saved)
        search = Search(shop.outlook, wishes.search, kept, saved.stats.evaluation_count)
        seconds_left = min(arrived + wishes.time_limit_seconds, deadline or float("inf")) - time.monotonic()
        may_skip = request.options.skip_invalid_jobs and not kept and seconds_left > 0
        seconds = min(seconds_left * _TRYING_SHARE, _MAX_TRYING_SECONDS)
        error = search_for_place(shop, search, cores, seconds) if may_skip else None
        # Too much work for the horizon is no one job's fault.
        if not error or error.past_limit:
            return Begun(shop, wishes, search, [] if _only_search_can_rank(shop, wishes) else kept)
        skipped = skip_faulty(request.snapshot, shop.skipped, error)


def _only_search_can_rank(shop: Shop, wishes: Wishes) -> bool:
    """The answer compares plans by makespan, tardiness and energy alone."""
    settings = wishes.search
    return bool(
        len(shop.model.start_by.index) or settings.due_margin_seconds or settings.max_changed_share < 1
    )
