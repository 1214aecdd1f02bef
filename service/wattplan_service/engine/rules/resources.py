"""Crews and tools: the needs of all work never add up to more than there is."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, record, zeros
from wattplan_service.engine.jit.kernels import inline
from wattplan_service.engine.model import Model
from wattplan_service.engine.rules.profiles import Profiles, empty_profile, end_of, find

_NEED = record(amount="f8", resource="i8")
# Thirds add up to a whole.
_TOLERANCE = 5e-10


def pack_resources(model: Model, machines: Array, operations: Array) -> tuple[Array, list[Array], int]:
    """All needs in a row, each resource's profile, and the most steps that bookings can add to those.

    Also fills in where machines and operations find their needs.
    """
    if (given := model.resources) is None:
        return zeros(0, _NEED), [], 0
    kinds = given.setup_needs, given.process_needs, given.tools
    needs = zeros(sum(len(each.owner) for each in kinds), _NEED)
    needs["amount"] = np.concatenate([each.amount for each in kinds])
    needs["resource"] = np.concatenate([each.resource for each in kinds])
    first = 0
    for owners, name, kind in zip(
        (machines, machines, operations), ("setup_need", "process_need", "tool"), kinds, strict=True
    ):
        edges = first + np.searchsorted(kind.owner, np.arange(len(owners) + 1))
        owners[f"first_{name}"], owners[f"stop_{name}"], first = edges[:-1], edges[1:], edges[-1]
    users = np.append(given.setup_needs.owner, given.process_needs.owner)
    pauses = np.array([*map(len, model.open_periods), 0])[model.machines.calendar[users]].sum()
    bookings = len(operations) * np.bincount(users).max(initial=0) + len(given.tools.owner) + pauses
    profiles = [empty_profile(each.start_seconds, each.values + _TOLERANCE) for each in given.capacities]
    return needs, profiles, 2 * int(bookings)


@inline
def shortage(
    profiles: Profiles, needs: Array, held: Array, machine: int, start: int, end: int
) -> tuple[int, int]:
    """Within a span, where the first shortage begins and where the last one ends; else `end` and 0.

    The same work has `held` beside those needs.
    """
    first, until = end, 0
    for need in needs:
        step, amount = profiles.steps[find(profiles, need.resource, machine, start)], need.amount
        for tool in held:
            amount += tool.amount * (tool.resource == need.resource)
        while step.start < end:
            if step.level + amount > step.limit:
                first, until = min(first, step.start), max(until, end_of(profiles, step))
            step = profiles.steps[step.next]
    return first, until
