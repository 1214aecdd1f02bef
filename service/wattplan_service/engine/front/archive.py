"""The best plans found: none is as good as another on both goals."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, new_record, record, zeros
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model import NONE
from wattplan_service.engine.timing.placing import store
from wattplan_service.engine.timing.plan import Plan
from wattplan_service.engine.timing.pricing import Goals, measure
from wattplan_service.engine.timing.problem import STORED, Problem

MAX_PLANS = 1000
_MAX_BYTES = 32 << 20
# Sums that differ by less than these shares count as equal. The flow shop's powers are 32-bit floats.
ENERGY_TOLERANCE, _TARDINESS_TOLERANCE = 2e-8, 1e-14

# All plans share `excess` over `max_makespan` and, under the makespan goal, `tardiness`: those two come
# before the goals.
_HEAD = record(size="i8", excess="i8", tardiness="f8", max_makespan="i8", tardiness_is_goal="?")
# `slot` is a row of `plans`. The points past `size` hold the free ones.
_POINT = record(time="f8", energy="f8", makespan="i8", tardiness="f8", moved="i8", slot="i8", is_new="?")


@struct
class Archive:
    head: Record
    points: Array  # by time
    plans: Array


def new_archive(problem: Problem, max_makespan: int, tardiness_is_goal: bool) -> Archive:
    count = len(problem.operations)
    capacity = 1 + int(np.clip(_MAX_BYTES // (STORED.itemsize * count + 1), 20, MAX_PLANS))
    head, points = new_record(_HEAD), zeros(capacity, _POINT)
    head["max_makespan"], head["tardiness_is_goal"] = max_makespan, tardiness_is_goal
    head["excess"], points["slot"] = np.iinfo(np.int64).max, np.arange(capacity)
    return Archive(head, points, zeros((capacity, count), STORED))


def front(archive: Archive) -> Array:
    return archive.points[: archive.head["size"]]


@inline
def split(head: Record, goals: Goals) -> tuple[int, float, float]:
    """Excess, the tardiness that comes before the goals, and the time goal."""
    excess = max(goals.makespan - head.max_makespan, 0)
    if head.tardiness_is_goal:
        return excess, 0.0, goals.tardiness
    return excess, goals.tardiness, float(goals.makespan)


@inline
def _standing(head: Record, excess: int, tardiness: float) -> int:
    """Below zero if that beats all plans held, above zero if they beat it."""
    if excess != head.excess:
        return -1 if excess < head.excess else 1
    if abs(tardiness - head.tardiness) <= _TARDINESS_TOLERANCE * tardiness:
        return 0
    return -1 if tardiness < head.tardiness else 1


@inline
def _place(archive: Archive, time: float, goals: Goals) -> int:
    """The number of plans that take no longer, or NONE if one of them is as good."""
    low, count = 0, archive.head.size
    while count:
        half = count >> 1
        if archive.points[low + half].time <= time:
            low, count = low + half + 1, count - half - 1
        else:
            count = half
    if low:
        rival, tolerance = archive.points[low - 1], ENERGY_TOLERANCE * abs(goals.energy)
        is_tie = rival.time == time and goals.energy <= rival.energy + tolerance
        if rival.energy <= goals.energy + tolerance and not (is_tie and goals.moved < rival.moved):
            return NONE
    return low


@kernel
def would_enter(archive: Archive, goals: Goals) -> bool:
    excess, tardiness, time = split(archive.head, goals)
    standing = _standing(archive.head, excess, tardiness)
    return standing < 0 or (standing == 0 and _place(archive, time, goals) != NONE)


@kernel
def enter(archive: Archive, goals: Goals) -> int:
    """Makes room for a plan and returns its row of `plans`, or NONE if it does not belong."""
    if not would_enter(archive, goals):
        return NONE
    head, points = archive.head, archive.points
    excess, tardiness, time = split(head, goals)
    if _standing(head, excess, tardiness) < 0:
        head.size, head.excess, head.tardiness = 0, excess, tardiness
    place = _place(archive, time, goals)
    if place and points[place - 1].time == time:
        place -= 1
        _remove(archive, place)
    while place < head.size and points[place].energy >= goals.energy - ENERGY_TOLERANCE * abs(goals.energy):
        _remove(archive, place)
    slot = points[head.size].slot
    for index in range(head.size, place, -1):
        points[index] = points[index - 1]
    point = points[place]
    point.makespan, point.tardiness, point.energy, point.moved = goals
    point.time, point.slot, point.is_new = time, slot, True
    head.size += 1
    if head.size == len(points):
        _remove(archive, _least_useful(points))
    return slot


@kernel
def _remove(archive: Archive, place: int) -> None:
    head, points = archive.head, archive.points
    slot = points[place].slot
    head.size -= 1
    for index in range(place, head.size):
        points[index] = points[index + 1]
    points[head.size].slot = slot


@inline
def _least_useful(points: Array) -> int:
    """The inner point that adds the least hypervolume."""
    least, least_area = 1, np.inf
    for index in range(1, len(points) - 1):
        width = points[index + 1].time - points[index].time
        area = width * (points[index - 1].energy - points[index].energy)
        if area < least_area:
            least, least_area = index, area
    return least


@kernel
def offer(problem: Problem, archive: Archive, plan: Plan) -> Goals:
    goals = measure(problem, plan)
    slot = enter(archive, goals)
    if slot != NONE:
        store(plan, archive.plans[slot])
    return goals


@kernel
def take_new(archive: Archive, source: Archive) -> None:
    """Offers what has entered `source` since the last call."""
    for point in source.points[: source.head.size]:
        if point.is_new:
            point.is_new = False
            slot = enter(archive, Goals(point.makespan, point.tardiness, point.energy, point.moved))
            for position in range(archive.plans.shape[1] if slot != NONE else 0):
                archive.plans[slot, position] = source.plans[point.slot, position]


@kernel
def copy_points(archive: Archive, source: Archive) -> None:
    """Makes `archive` refuse all that `source` would. It holds plans only for what enters afterwards."""
    head = archive.head
    head.size, head.excess, head.tardiness = source.head.size, source.head.excess, source.head.tardiness
    for index in range(len(source.points)):
        archive.points[index] = source.points[index]
        archive.points[index].is_new = False
