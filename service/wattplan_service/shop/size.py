"""Refuses what is too large: by counting before anything is built, and by the horizon afterwards."""

import numpy as np

from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.shop.errors import Faults, RequestError, Violation, quote
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.shop import Shop
from wattplan_service.shop.values import DAY_SECONDS

_SPLIT = "Plan fewer jobs at a time"
_HORIZON_ADVICE = "Check that durations and setups are in minutes, or plan fewer jobs at a time."


def check_size(snapshot: Snapshot, options: SolveOptions, limits: Limits) -> None:
    faults = Faults()

    def fits(field: str, amount: float, what: str, limit: float, advice: str) -> bool:
        if amount > limit:
            message = f"{amount:,.10g} {what}, and this server's limit is {limit:,.10g}. {advice}."
            faults.add(field, "LIMIT_EXCEEDED", message)
        return amount <= limit

    jobs, stages, matrices = snapshot.jobs, snapshot.stages, snapshot.setup_matrices
    if fits("snapshot.jobs", len(jobs), "jobs", limits.max_jobs, _SPLIT):
        count = sum(len(job.operations) for job in jobs)
        fits("snapshot.jobs", count, "operations", limits.max_operations, _SPLIT)
    if fits("snapshot.stages", len(stages), "stages", limits.max_stages, "Leave out minor stages"):
        count = sum(len(stage.machines) for stage in stages)
        fits("snapshot.stages", count, "machines", limits.max_machines, "Plan each line by itself")
    advice = "Leave out those that no machine uses"
    if fits("snapshot.setup_matrices", len(matrices), "setup matrices", limits.max_machines, advice):
        for index, matrix in enumerate(matrices):
            field, what = f"snapshot.setup_matrices[{index}].families", f"families in {quote(matrix.id)}"
            fits(field, len(matrix.families), what, limits.max_families, "Leave out those that no job has")
    if np.isfinite(seconds := options.time_limit_seconds):
        fits("options.time_limit_seconds", seconds, "seconds", limits.max_call_seconds, "Ask for less time")
    fits("options.max_plans", options.max_plans, "plans", limits.max_plans, "Ask for fewer")
    faults.raise_any(past_limit=True)


def check_horizon(shop: Shop) -> None:
    """Names each job and stage whose work alone cannot end within the horizon."""
    model, faults = shop.model, Faults()
    horizon, first_machine = model.horizon_seconds, model.stages.first_machine
    durations = np.where(model.duration_seconds > 0, model.duration_seconds, horizon)
    shortest = np.minimum.reduceat(durations, first_machine[:-1], axis=1) * shop.visits.T
    for field, kind, ids, seconds in (
        ("jobs", "job", shop.job_ids, shortest.sum(axis=1)),
        ("stages", "stage", shop.stage_ids, shortest.sum(axis=0) / np.diff(first_machine)),
    ):
        for index in np.flatnonzero(seconds > horizon):
            message = (
                f"{kind} {quote(ids[index])} needs at least {seconds[index] / DAY_SECONDS:,.1f} days, but a "
                f"plan must end within the horizon of {horizon // DAY_SECONDS} days. {_HORIZON_ADVICE}"
            )
            faults.add(f"snapshot.{field}[{index}]", "HORIZON_EXCEEDED", message)
    faults.raise_any(past_limit=True)


def no_plan_within_horizon(shop: Shop) -> RequestError:
    days = shop.model.horizon_seconds // DAY_SECONDS
    message = f"no plan was found that ends within the horizon of {days} days. {_HORIZON_ADVICE}"
    return RequestError([Violation("snapshot.jobs", "HORIZON_EXCEEDED", message)], past_limit=True)
