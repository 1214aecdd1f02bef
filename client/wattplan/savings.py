"""What savings are stated against, and the words that the command and the report share."""

from typing import NamedTuple

from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import Plan, Result, SolveOptions

_MEANINGS = {
    "unedited plan": "the one that the dispatch list held before it was changed",
    "reference": "good dispatching: urgent work first and families together, with no regard for energy",
    "baseline": "plain dispatching: jobs in the order sent, each on the machine that finishes it first",
}


class Reference(NamedTuple):
    name: str
    plan: Plan

    @property
    def explanation(self) -> str:
        return f"The {self.name} is {_MEANINGS[self.name]}."


def reference_of(result: Result) -> Reference | None:
    """The baseline stands in where there is no reference, as in results that older servers stored."""
    if result.HasField("reference"):
        return Reference("reference", result.reference)
    return Reference("baseline", result.baseline) if result.HasField("baseline") else None


def tardiness_hint(result: Result, options: SolveOptions) -> str | None:
    """Under the makespan goal only the least tardy plans count, which may leave no choice."""
    is_one_late_plan = result.quality.front_size == 1 and any(plan.late_jobs for plan in result.plans)
    if not is_one_late_plan or options.time_goal == plan_pb2.TIME_GOAL_TARDINESS:
        return None
    return (
        "Due times come first, so there is only one plan. "
        "To trade lateness against energy, solve with --time-goal tardiness."
    )


def show_duration(minutes: float) -> str:
    hours, seconds = divmod(round(minutes * 60), 3600)
    parts = ((hours, "h"), (seconds // 60, "min"), (0 if hours else seconds % 60, "s"))
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 min"
