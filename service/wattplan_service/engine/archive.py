"""The best plans found: none is as good as another on both goals."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, Record, record, wide, zeros
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.sequences import STORED, Sequences, save_plan
from wattplan_service.engine.timing import Goals, measure, settle, squeeze, start_early

MAX_PLANS = 1000
_MAX_BYTES = 48 << 20
# Powers are 32-bit floats, so energies that differ by less than this share count as equal.
ENERGY_TOLERANCE = 2e-8

# All plans share `excess` over the longest makespan allowed and, under the makespan goal, `tardiness`:
# those two come before the goals.
HEAD = record(size="i8", excess="i8", tardiness="f8")
# `slot` is a row of `plans`. The points past `size` hold the free ones.
POINT = record(time="f8", energy="f8", makespan="i8", moved="i8", slot="i8", is_new="?")


class Archive(NamedTuple):
    head: Array
    points: Array  # by time
    plans: Array


def new_archive(problem: Problem) -> Archive:
    operation_count = int(problem.rules[0]["operation_count"])
    capacity = 1 + int(np.clip(_MAX_BYTES // (STORED.itemsize * operation_count + 1), 20, MAX_PLANS))
    head, points = zeros(1, HEAD), zeros(capacity, POINT)
    head["excess"], points["slot"] = FOREVER, np.arange(capacity)
    return Archive(head, points, zeros((capacity, operation_count), STORED))


def front(archive: Archive) -> Array:
    return archive.points[: archive.head[0]["size"]]


@inline
def _standing(head: Record, excess: int, tardiness: float) -> int:
    """Below zero if that beats all plans held, above zero if they beat it."""
    if excess != head.excess:
        return excess - head.excess
    if abs(tardiness - head.tardiness) <= ENERGY_TOLERANCE * tardiness:
        return 0
    return -1 if tardiness < head.tardiness else 1


@inline
def _place(archive: Archive, time: float, energy: float, moved: int) -> int:
    """The number of plans that take no longer, or -1 if one of them is as good."""
    low, count = 0, archive.head[0].size
    while count:
        half = count >> 1
        if archive.points[low + half].time <= time:
            low, count = low + half + 1, count - half - 1
        else:
            count = half
    if low:
        rival, tolerance = archive.points[low - 1], ENERGY_TOLERANCE * abs(energy)
        moves_less = rival.time == time and energy <= rival.energy + tolerance and moved < rival.moved
        if rival.energy <= energy + tolerance and not moves_less:
            return -1
    return low


@inline
def _split(problem: Problem, goals: Goals) -> tuple[int, float, float]:
    """Excess, the tardiness that comes before the goals, and the time goal."""
    excess = max(goals.makespan - problem.rules[0].max_makespan, 0)
    if problem.rules[0].tardiness_goal:
        return excess, 0.0, goals.tardiness
    return excess, goals.tardiness, float(goals.makespan)


@inline
def would_enter(problem: Problem, archive: Archive, goals: Goals) -> bool:
    excess, tardiness, time = _split(problem, goals)
    standing = _standing(archive.head[0], excess, tardiness)
    return standing < 0 or (standing == 0 and _place(archive, time, goals.energy, goals.moved) >= 0)


@kernel
def _enter(
    archive: Archive, excess: int, tardiness: float, time: float, energy: float, makespan: int, moved: int
) -> int:
    """Makes room for a point and returns the slot for its plan, or -1 if it does not belong."""
    head, points = archive.head[0], archive.points
    standing = _standing(head, excess, tardiness)
    if standing < 0:
        head.size, head.excess, head.tardiness = 0, excess, tardiness
    place = _place(archive, time, energy, moved) if standing <= 0 else -1
    if place < 0:
        return -1
    if place and points[place - 1].time == time:
        place -= 1
        _remove(archive, place)
    while place < head.size and points[place].energy >= energy - ENERGY_TOLERANCE * abs(energy):
        _remove(archive, place)
    slot = points[head.size].slot
    for index in range(head.size, place, -1):
        points[index] = points[index - 1]
    point = points[place]
    point.time, point.energy, point.makespan, point.moved = time, energy, makespan, moved
    point.slot, point.is_new = slot, True
    head.size += 1
    if head.size == len(points):
        _remove(archive, _least_useful(points))
    return slot


@inline
def _remove(archive: Archive, place: int) -> None:
    head, points = archive.head[0], archive.points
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
        area = (points[index + 1].time - points[index].time) * (
            points[index - 1].energy - points[index].energy
        )
        if area < least_area:
            least, least_area = index, area
    return least


@kernel
def offer(problem: Problem, archive: Archive, sequences: Sequences) -> Goals:
    """Offers the sequences with the times that they have."""
    goals = measure(problem, sequences)
    excess, tardiness, time = _split(problem, goals)
    slot = _enter(archive, excess, tardiness, time, goals.energy, goals.makespan, goals.moved)
    if slot >= 0:
        save_plan(sequences, archive.plans[slot])
    return goals


@kernel
def offer_timed(
    problem: Problem, archive: Archive, sequences: Sequences, deadline: int, extra_delay: int
) -> Goals:
    """Offers the sequences timed for a deadline, or for their makespan if that is later."""
    makespan = start_early(problem, sequences, wide(0))
    squeeze(problem, sequences, max(makespan, deadline), extra_delay)
    settle(problem, sequences)
    return offer(problem, archive, sequences)


@kernel
def offer_trade_offs(problem: Problem, archive: Archive, sequences: Sequences, steps: int) -> int:
    """Offers the sequences with ever more time to idle less, and returns the number of timings made."""
    rules, zero = problem.rules[0], wide(0)
    fastest = offer_timed(problem, archive, sequences, zero, zero)
    thriftiest = offer_timed(problem, archive, sequences, rules.max_makespan, zero)
    if rules.tardiness_goal:
        # Here the trade is between idling and being late, whatever the makespan.
        fastest, thriftiest = (
            thriftiest,
            offer_timed(problem, archive, sequences, rules.max_makespan, rules.max_makespan),
        )
    span = (
        max(thriftiest.makespan, fastest.makespan)
        if rules.tardiness_goal
        else thriftiest.makespan - fastest.makespan
    )
    if thriftiest.energy >= fastest.energy and not rules.always_on_kw:
        return 2
    minute = max(60 // rules.tick_seconds, 1)
    stride, made = (span // (steps * minute) + 1) * minute, 2
    for delay in range(stride, span, stride):
        if rules.tardiness_goal:
            goals = offer_timed(problem, archive, sequences, rules.max_makespan, delay)
        else:
            goals = offer_timed(problem, archive, sequences, fastest.makespan + delay, zero)
        made += 1
        if goals.energy <= thriftiest.energy and not rules.always_on_kw:
            break
    return made


@kernel
def take_new(archive: Archive, source: Archive) -> None:
    """Offers what has entered `source` since the last call."""
    head = source.head[0]
    for index in range(head.size):
        point = source.points[index]
        if point.is_new:
            point.is_new = False
            slot = _enter(
                archive, head.excess, head.tardiness, point.time, point.energy, point.makespan, point.moved
            )
            for operation in range(archive.plans.shape[1] if slot >= 0 else 0):
                archive.plans[slot, operation] = source.plans[point.slot, operation]


@kernel
def copy_points(archive: Archive, source: Archive) -> None:
    """Makes `archive` refuse all that `source` would. It holds plans only for what enters afterwards."""
    archive.head[0] = source.head[0]
    for index in range(len(source.points)):
        archive.points[index] = source.points[index]
        archive.points[index].is_new = False
