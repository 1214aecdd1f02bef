"""A request in, a result out. Every entrance calls this."""

import math
import threading
import time
from collections.abc import Callable

from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import FrontPoint, Progress, Result, SearchStats
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.begin import begin
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.jit.warm_up import compile_or_load
from wattplan_service.engine.sample import SAMPLES
from wattplan_service.engine.search import Search
from wattplan_service.no_place import all_placed, tried_alone
from wattplan_service.plans.answer import Answer
from wattplan_service.plans.pareto.front import thin
from wattplan_service.plans.pareto.quality import front_quality
from wattplan_service.priority import Priority
from wattplan_service.settings.cpus import usable_cpu_count
from wattplan_service.shop.errors import NoPlanError
from wattplan_service.shop.hours.zones import zone_names
from wattplan_service.shop.limits import DEFAULT_TIME_LIMIT_SECONDS, Limits
from wattplan_service.shop.notices import notice
from wattplan_service.shop.request.entry_counts import check_entry_counts
from wattplan_service.shop.request.options import SolveParams
from wattplan_service.shop.shop import Shop
from wattplan_service.time_box import Slowness, TimeBox, promised_seconds

_PROGRESS_INTERVAL_SECONDS = 0.25
_MAX_PROGRESS_POINTS = 100

# One each for the process, since all its solves share one interpreter.
_slowness, _priority = Slowness(), Priority()


class Abandoned(Exception):
    """Nobody waits for the answer any more."""


@_slowness.searching()
def solve(
    request: SolveRequest,
    *,
    cores: Cores,
    limits: Limits,
    arrived: float,
    deadline: float | None = None,
    stop: threading.Event | None = None,
    abandon: threading.Event | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    between_steps: Callable[[Callable[[], Result]], None] | None = None,
    saved: Result | None = None,
) -> Result:
    """Raises RequestError where the request is at fault.

    `arrived` and `deadline` are from time.monotonic(); the answer is to be at the client before the
    deadline. Setting `stop` returns the best plans so far. Setting `abandon` raises Abandoned.
    `between_steps` gets a way to build the plans so far, from which a later solve goes on as `saved`.
    """
    _raise_if_set(abandon)
    limit_seconds = request.options.time_limit_seconds or DEFAULT_TIME_LIMIT_SECONDS
    due = min(arrived + promised_seconds(limit_seconds), deadline or math.inf)
    with _priority.claim(due):
        shop, params, search, kept = begin(request, cores, limits, arrived, deadline, saved or Result())
    _raise_if_set(abandon)
    answer = Answer(shop, params, search.max_makespan_seconds)
    box = TimeBox(arrived, params.time_limit_seconds, deadline, answer.rows_per_plan)
    # Where plain dispatching passes the horizon, only the search can tell whether the real call fails.
    if request.validate_only and (plain := answer.within_horizon([search.baseline])):
        notices = [*shop.notices, *answer.tariff_notices(plain), *plain[0].shared.notices]
        return Result(notices=notices, skipped_jobs=shop.skipped.values())

    def plans_so_far() -> Result:
        return answer.build(
            front=search.front(),
            schedules=lambda rows: search.schedules(rows) + kept,
            baseline=search.baseline,
            baseline_goals=search.baseline_goals,
            reference=search.reference,
            bounds=search.bounds,
            affordable_plans=box.affordable_plans,
        )

    next_progress = arrived
    step_began = time.monotonic()
    while True:
        _raise_if_set(abandon)
        if on_progress and time.monotonic() >= next_progress:
            on_progress(_progress(search, shop, params, arrived))
            next_progress = time.monotonic() + _PROGRESS_INTERVAL_SECONDS
        now, plan_count = time.monotonic(), min(search.front_size, answer.max_plans)
        seconds_left = box.search_until(plan_count, _slowness.at(now)) - now
        if stop_reason := _stop_reason(search, stop, seconds_left):
            break
        if _priority.give_way(now + seconds_left):
            step_began = time.monotonic()
            continue
        step_began = now
        search.step(cores, seconds_left)
        if between_steps:
            between_steps(plans_so_far)

    _raise_if_set(abandon)
    with _priority.claim(due):
        try:
            result = plans_so_far()
        except NoPlanError as error:
            raise tried_alone(error, request.snapshot, shop, cores, limits) from None
    if request.validate_only:
        return Result(notices=shop.notices, skipped_jobs=shop.skipped.values())
    if stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT:
        _slowness.note((time.monotonic() - step_began) / box.ending_seconds(plan_count), time.monotonic())
    if box.shortened and stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT:
        text = f"The call's deadline ended the search before its limit of {params.time_limit_seconds:g} s."
        result.notices.append(notice("TIME_LIMIT_SHORTENED", text))
    result.stats.CopyFrom(_stats(search, arrived))
    result.stats.stop_reason = stop_reason
    return result


def warm_up() -> None:
    """Compiles or loads every kernel, so that no request has to."""
    compile_or_load(SAMPLES, usable_cpu_count())
    zone_names()
    request = SolveRequest(options=plan_pb2.SolveOptions(max_evaluations=200))
    for stage_id in "first", "second":
        stage = request.snapshot.stages.add(id=stage_id)
        for power_kw in 1, 2:
            stage.machines.add(id=f"{stage_id}-{power_kw}", process_power_kw=power_kw, idle_power_kw=1)
    for minutes in 1, 2, 3:
        job = request.snapshot.jobs.add(id=f"job-{minutes}", due_time={})
        for stage in request.snapshot.stages:
            job.operations.add(stage_id=stage.id, duration_minutes=minutes)
    check_entry_counts(request.SerializeToString(), request.DESCRIPTOR, Limits())
    cores = Cores(1)
    try:
        solve(request, cores=cores, limits=Limits(), arrived=time.monotonic())
    finally:
        cores.close()


def _raise_if_set(abandon: threading.Event | None) -> None:
    if abandon and abandon.is_set():
        raise Abandoned


def _stop_reason(
    search: Search, stop: threading.Event | None, seconds_left: float
) -> "plan_pb2.StopReason.ValueType | None":
    if search.proven_optimal:
        return plan_pb2.STOP_REASON_OPTIMAL
    if search.out_of_evaluations:
        return plan_pb2.STOP_REASON_EVALUATION_LIMIT
    if stop and stop.is_set():
        return plan_pb2.STOP_REASON_STOPPED
    return plan_pb2.STOP_REASON_TIME_LIMIT if seconds_left <= 0 else None


def _stats(search: Search, arrived: float) -> SearchStats:
    return SearchStats(elapsed_seconds=time.monotonic() - arrived, evaluation_count=search.evaluation_count)


def _progress(search: Search, shop: Shop, params: SolveParams, arrived: float) -> Progress:
    if not all_placed(shop, search):
        return Progress(stats=_stats(search, arrived))
    front = search.front()
    shown = front[thin(front, _MAX_PROGRESS_POINTS, params.energy_weight)].tolist()
    return Progress(
        stats=_stats(search, arrived),
        quality=front_quality(
            front, search.bounds, search.baseline_goals, params.search.time_goal, shop.model.rates
        ),
        front=[FrontPoint(time_value=seconds / 60, energy_value=energy) for seconds, energy in shown],
    )
