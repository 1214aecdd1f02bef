"""Refuses the rules that the MILP does not model."""

from collections.abc import Iterator

from google.protobuf.message import Message

from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import Finding, SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.notices import notice

_SEARCH_OPTIONS = ("seed", "max_evaluations", "algorithm")
# Lists what is modelled, so that a field that joins the contract is refused rather than ignored.
# Calendars, pausing and weights do nothing without a field that is refused.
_MODELLED = {
    "SolveRequest": {"snapshot", "options"},
    "SolveOptions": {
        *(
            "time_limit_seconds",
            "time_goal",
            "energy_goal",
            "energy_weight",
            "max_plans",
            "max_makespan_minutes",
        ),
        *_SEARCH_OPTIONS,
    },
    "Snapshot": {"plant_id", "start_time", "time_zone", "stages", "jobs", "setup_matrices", "calendars"},
    "Stage": {"id", "machines", "transfer_minutes", "pausable"},
    "Machine": {
        *("id", "process_power_kw", "setup_power_kw", "idle_power_kw", "setup_matrix_id", "current_family")
    },
    "SetupMatrix": {"id", "families", "minutes", "power_kw", "default_minutes"},
    "Job": {
        "id",
        "family",
        "operations",
        "release_time",
        "weight",
        "product",
        "product_description",
        "quantity",
        "quantity_unit",
    },
    "Operation": {"stage_id", "duration_minutes", "power_kw", "machines", "done"},
    "MachineOption": {"machine_id", "duration_minutes", "power_kw"},
}


def check_scope(request: SolveRequest) -> None:
    """Raises a RequestError that names the first use of each rule."""
    faults, seen = Faults(), set()
    uses = list(_unmodelled(request, "", "the request"))
    if request.options.time_goal == plan_pb2.TIME_GOAL_TARDINESS:
        uses.append(("options.time_goal", "the request", "TIME_GOAL_TARDINESS"))
    if (goal := request.options.energy_goal) in (plan_pb2.ENERGY_GOAL_COST, plan_pb2.ENERGY_GOAL_CARBON):
        uses.append(("options.energy_goal", "the request", plan_pb2.EnergyGoal.Name(goal)))
    for path, owner, rule in uses:
        if rule not in seen:
            seen.add(rule)
            message = (
                f"{owner} has {rule}, which the MILP does not model. Remove it, or use `wattplan solve`."
            )
            faults.add(path, "NOT_MODELLED", message)
    faults.raise_any()


def search_option_notices(options: SolveOptions) -> Iterator[Finding]:
    if names := [field.name for field, _ in options.ListFields() if field.name in _SEARCH_OPTIONS]:
        yield notice("OPTION_UNUSED", f"The MILP has no use for {', '.join(names)}.")


def _unmodelled(message: Message, prefix: str, owner: str) -> Iterator[tuple[str, str, str]]:
    kind = message.DESCRIPTOR.name
    if name := getattr(message, "id", ""):
        owner = f"{kind.lower()} {quote(name)}"
    for field, value in message.ListFields():
        path = prefix + field.name
        if field.name not in _MODELLED[kind]:
            yield path, owner, field.name
        elif field.message_type and field.message_type.name in _MODELLED:
            if field.is_repeated:
                for index, entry in enumerate(value):
                    yield from _unmodelled(entry, f"{path}[{index}].", owner)
            else:
                yield from _unmodelled(value, f"{path}.", owner)
