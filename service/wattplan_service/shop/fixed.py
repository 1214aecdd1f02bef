"""Times the running and committed work. It comes first on its machines, so no search can change it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from wattplan_service.engine.model import NONE, FixedWork
from wattplan_service.engine.timing.outlook import Outlook, look_ahead
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.obstacles import stuck
from wattplan_service.shop.progress import Commitment, Kind
from wattplan_service.shop.shop import Fixed, Plant

# Each round of thawing packs the whole shop again.
_FEW = 8


class FixedTiming(NamedTuple):
    outlook: Outlook
    fixed: Fixed
    delayed: list[Commitment]
    thawed: list[int]  # frozen operations that stay free after all


def time_fixed_work(plant: Plant, commitments: Sequence[Commitment]) -> FixedTiming:
    """Raises RequestError where running or committed work cannot end within the horizon."""
    kept = _in_order(plant, commitments)
    while True:
        outlook = look_ahead(replace(plant.model, fixed=_fixed_work(kept)))
        over = [each for each in kept if outlook.end[each.operation] > plant.window.horizon]
        if not over:
            break
        if over[0].kind is not Kind.FROZEN:
            raise _refusal(plant, outlook, kept, over[0])
        # What runs over only because it waits for another may fit without that one.
        causes = {each.machine: each for each in reversed(over) if each.kind is Kind.FROZEN}
        gone = set(causes.values() if len(commitments) - len(kept) < _FEW else over)
        kept = _in_order(plant, [each for each in kept if each not in gone or each.kind is not Kind.FROZEN])

    fixed = Fixed(*np.zeros((4, plant.operation_count), np.int64))
    fixed.machine[:] = NONE
    for place, (kind, machine, *_, operation, _) in enumerate(kept):
        fixed.kind[operation], fixed.machine[operation], fixed.place[operation] = kind, machine, place
        fixed.start[operation] = 0 if kind is Kind.RUNNING else outlook.start[operation]
    delayed = [
        each for each in kept if each.kind is not Kind.RUNNING and fixed.start[each.operation] > each.promised
    ]
    return FixedTiming(outlook, fixed, delayed, [each.operation for each in set(commitments) - set(kept)])


def _in_order(plant: Plant, commitments: Sequence[Commitment]) -> list[Commitment]:
    """The order of placing, without frozen work that follows a free operation of its job."""
    is_first = plant.model.operations.is_first
    kept: dict[int, Commitment] = {}
    for each in sorted(commitments, key=lambda each: each.operation):
        if is_first[each.operation] or each.operation - 1 in kept:
            kept[each.operation] = each
    # Frozen work follows the snapshot's own commitments, so that a plan holds without the options too.
    stage = plant.work.stage
    return sorted(kept.values(), key=lambda each: (stage[each.operation], each.kind, each.promised))


def _fixed_work(commitments: list[Commitment]) -> FixedWork:
    columns = [(each.option, each.promised, each.kind) for each in commitments]
    option, promised, kind = np.array(columns, np.int64).reshape(-1, 3).T
    return FixedWork(option, promised, kind == Kind.RUNNING.value)


def _refusal(plant: Plant, outlook: Outlook, kept: list[Commitment], over: Commitment) -> RequestError:
    ahead = [each.operation for each in kept[: kept.index(over)] if each.machine == over.machine]
    return stuck(
        plant,
        over.field,
        over.option,
        free_at=int(outlook.end[ahead[-1]]) if ahead else 0,
        arrival=int(outlook.arrival[over.operation]),
        setup_seconds=int(outlook.setup_seconds[over.operation]),
        kind=over.kind,
        not_before=over.promised,
    )
