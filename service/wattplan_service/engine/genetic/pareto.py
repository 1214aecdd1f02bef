"""Non-dominated sorting and crowding for two goals, both to be minimised."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, record, unsigned
from wattplan_service.engine.jit.kernels import inline, kernel

# `slot` is the member's row among the chromosomes; `fitness` is its weight on the roulette wheel.
MEMBER = record(time="f8", energy="f8", fitness="f8", rank="i4", slot="i4")


@inline
def swap(members: Array, a: int, b: int, spare: Array) -> None:
    spare[0] = members[a]
    members[a] = members[b]
    members[b] = spare[0]


@inline
def drop(members: Array, index: int, spare: Array) -> None:
    """Moves one member to the end, and keeps the order of the others."""
    spare[0] = members[index]
    for place in range(index + 1, len(members)):
        members[unsigned(place - 1)] = members[unsigned(place)]
    members[len(members) - 1] = spare[0]


@inline
def dominates(a: Record, b: Record) -> bool:
    return (a.time <= b.time) & (a.energy <= b.energy) & ((a.time < b.time) | (a.energy < b.energy))


@kernel
def sort_members(members: Array, distinct: bool, spare: Array) -> int:
    """Sorts by time and energy and returns how many count: with `distinct`, repeats go to the end."""
    count = 0
    for index in range(len(members)):
        time, energy = members[index].time, members[index].energy
        low, span = 0, count
        while span:
            half = span >> 1
            other = members[unsigned(low + half)]
            before = (other.time < time) | ((other.time == time) & (other.energy < energy))
            low, span = (low + half + 1 if before else low), (span - half - 1 if before else half)
        if distinct and low < count and members[low].time == time and members[low].energy == energy:
            continue
        spare[0] = members[index]
        members[index] = members[count]
        for step in range(count - low):
            members[unsigned(count - step)] = members[unsigned(count - step - 1)]
        members[low] = spare[0]
        count += 1
    return count


@kernel
def rank_fronts(members: Array, spare: Array) -> None:
    """Numbers the fronts of sorted, distinct members from 0."""
    front_count = 0
    for member in members:
        rank = 0
        for front in range(front_count):
            rank += spare[front].energy <= member.energy
        member.rank, spare[rank].energy = rank, member.energy
        front_count = max(front_count, rank + 1)


@kernel
def keep_best(members: Array, size: int, spare: Array) -> int:
    """Of ranked members, moves the best `size` by front and crowding distance to the head, still sorted."""
    if len(members) <= size:
        return len(members)
    for front in range(len(members)):
        spare[front].slot = 0
    for member in members:
        spare[member.rank].slot += 1
    last_front, room = 0, size
    while spare[last_front].slot <= room:
        room -= spare[last_front].slot
        last_front += 1

    count = 0
    for index in range(len(members)):
        if members[index].rank == last_front:
            spare[count] = members[index]
            spare[count].slot = index
            count += 1
    _crowding(spare[:count])
    for index in range(count):
        roomier = 0
        for other in range(count):
            mine, theirs = spare[index].fitness, spare[other].fitness
            roomier += (theirs > mine) | ((theirs == mine) & (other < index))
        if roomier >= room:
            members[spare[index].slot].rank = last_front + 1
    return move_ahead(members, last_front, spare)


@inline
def move_ahead(members: Array, last_rank: int, spare: Array) -> int:
    """Moves the members up to a rank to the head, in their order, and returns their number."""
    kept = 0
    for index in range(len(members)):
        if members[index].rank <= last_rank:
            swap(members, kept, index, spare)
            kept += 1
    return kept


@inline
def _crowding(front: Array) -> None:
    last = len(front) - 1
    width, height = front[last].time - front[0].time, front[0].energy - front[last].energy
    front[0].fitness = front[last].fitness = np.inf
    for index in range(1, last):
        before, after = front[index - 1], front[index + 1]
        front[index].fitness = (after.time - before.time) / width + (before.energy - after.energy) / height
