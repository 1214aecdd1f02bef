"""Everything that the page shows, as JSON values. Times are seconds from the plan's start."""

from collections.abc import Sequence
from itertools import pairwise, product
from typing import Any

from wattplan.errors import InputError
from wattplan.files.local_times import with_local_times
from wattplan.files.plan_reader import plan_start
from wattplan.files.text import quote
from wattplan.files.values.zones import find_zone
from wattplan.report.calendars import Window, clock_changes
from wattplan.report.comparison import compare
from wattplan.report.rates import Rates
from wattplan.report.stretches import Floor, mismatch
from wattplan.savings import reference_of, tardiness_hint
from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import Breakdown, Plan, Result, SolveOptions
from wattplan.v1.snapshot_pb2 import Job, Snapshot

_TIME_GOALS = {plan_pb2.TIME_GOAL_MAKESPAN: "makespan", plan_pb2.TIME_GOAL_TARDINESS: "tardiness"}
_ENERGY_GOALS = {
    plan_pb2.ENERGY_GOAL_CONSUMPTION: "energy",
    plan_pb2.ENERGY_GOAL_COST: "cost",
    plan_pb2.ENERGY_GOAL_CARBON: "carbon",
}


def has_schedules(result: Result) -> bool:
    return bool(result.plans) and all(plan.operations for plan in result.plans)


def page_data(snapshot: Snapshot, result: Result, options: SolveOptions) -> dict[str, Any]:
    if not has_schedules(result):
        raise InputError("the result has no schedules to report on. Solve a snapshot with work left to plan.")
    window = _window(snapshot, result.plans)
    floor, currency = Floor(snapshot, window), snapshot.tariff.currency
    plans = sorted(result.plans, key=lambda plan: (plan.makespan_minutes, plan.rank))
    figures = [_figures(plan, floor) for plan in plans]
    reference = reference_of(result)
    return {
        "start": window.start,
        "zone": snapshot.time_zone or "UTC",
        "clock": clock_changes(window),
        "currency": currency,
        "goals": _goals(figures, options),
        "machines": [
            {"id": each.id, "stage": stage.id} for stage in snapshot.stages for each in stage.machines
        ],
        "closed": floor.closed,
        "jobs": [{"id": job.id, "family": job.family, "due": _due(job, window)} for job in snapshot.jobs],
        "rates": {"cost": _steps(floor.prices), "carbon": _steps(floor.carbon)},
        "reference": reference and {**_figures(reference.plan, floor), "name": reference.name.title()},
        "frontNote": " ".join(
            filter(None, [reference and reference.explanation, tardiness_hint(result, options)])
        ),
        "plans": [
            {
                **own,
                "lanes": floor.stretches(plan),
                "againstReference": reference and compare(plan, reference.plan, currency),
                "againstFastest": compare(plan, plans[0], currency),
            }
            for plan, own in zip(plans, figures, strict=True)
        ],
        "frontSize": max(result.quality.front_size, len(plans)),
        "bounds": [result.quality.makespan_bound_minutes * 60, result.quality.energy_bound_kwh],
        "notices": [with_local_times(notice.message, snapshot.time_zone) for notice in result.notices],
    }


def _window(snapshot: Snapshot, plans: Sequence[Plan]) -> Window:
    length = round(max(plan.makespan_minutes for plan in plans) * 60)
    window = Window(plan_start(plans[0]), length, find_zone(snapshot.time_zone or "UTC"))
    if snapshot.HasField("start_time") and window.at(snapshot.start_time):
        raise mismatch(f"the plans start at {window.local(0).isoformat()}, and it does not")
    return window


def _figures(plan: Plan, floor: Floor) -> dict[str, Any]:
    if unknown := {job.job_id for job in plan.late_jobs} - floor.job_index.keys():
        raise mismatch(f"it has no job {quote(min(unknown))}")
    usage = {each.machine_id: each.energy_kwh for each in plan.machines}
    return {
        "rank": plan.rank,
        "makespan": round(plan.makespan_minutes * 60),
        "tardiness": plan.weighted_tardiness_minutes * 60,
        "energy": plan.energy_kwh.total,
        "cost": plan.cost.total if plan.HasField("cost") else None,
        "carbon": plan.co2_kg.total if plan.HasField("co2_kg") else None,
        "peak": plan.peak_power_kw,
        "late": [(floor.job_index[job.job_id], job.tardiness_minutes * 60) for job in plan.late_jobs],
        "byState": _by_state(plan.energy_kwh),
        "byMachine": [_by_state(usage.get(each.id, Breakdown())) for each in floor.machines]
        if usage
        else None,
    }


def _due(job: Job, window: Window) -> str | None:
    """As text, since it may lie beyond the clock changes that the page knows."""
    if not job.HasField("due_time"):
        return None
    try:
        due = window.local(window.at(job.due_time))
    except (OverflowError, ValueError):  # The year 9999 stands for "never" in many systems.
        return job.due_time.ToJsonString()
    year = "" if due.year == window.local(0).year else f" {due.year}"
    return f"{due:%a} {due.day} {due:%b}{year} {due:%H:%M}"


def _by_state(amount: Breakdown) -> tuple[float, float, float]:
    return amount.setup, amount.process, amount.idle


def _steps(rates: Rates | None) -> dict[str, Any] | None:
    return None if rates is None else {"starts": rates.starts, "values": rates.values}


def _goals(figures: list[dict[str, Any]], options: SolveOptions) -> tuple[str, str]:
    """A result does not name its goals: those left open are the first on which its plans form a front."""
    times = [_TIME_GOALS[options.time_goal]] if options.time_goal in _TIME_GOALS else _TIME_GOALS.values()
    energies = [name for name in _ENERGY_GOALS.values() if figures[0][name] is not None]
    if _ENERGY_GOALS.get(options.energy_goal) in energies:
        energies = [_ENERGY_GOALS[options.energy_goal]]

    def is_front(goals: tuple[str, str]) -> bool:
        points = sorted((plan[goals[0]], plan[goals[1]]) for plan in figures)
        return all(one[0] < two[0] and one[1] > two[1] for one, two in pairwise(points))

    return max(product(times, energies), key=is_front)
