"""The archive of PESA-II (Corne, Jerram, Knowles and Oates, 2001), for members sorted by time and energy."""

from wattplan_service.engine.genetic.pareto import dominates, drop, move_ahead
from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import kernel
from wattplan_service.engine.jit.random import below

GRID = 40


@kernel
def keep_least_squeezed(members: Array, size: int, stream: Array, spare: Array) -> int:
    """Moves the next archive to the head, still sorted, and returns its size.

    A member's rank becomes its box on a grid over the front, and its fitness the number in that box.
    """
    last = members[0]
    for member in members:
        member.rank = dominates(last, member)
        last = last if member.rank else member
    count = move_ahead(members, 0, spare)
    first, last = members[0], members[count - 1]
    width, height = last.time - first.time, first.energy - last.energy
    for member in members[: count if width else 0]:
        column = min(int(GRID * (member.time - first.time) / width), GRID - 1)
        row = min(int(GRID * (member.energy - last.energy) / height), GRID - 1)
        member.rank = column * GRID + row

    while True:
        # The members of a box are neighbours on the front.
        start, most, tied = 0, 0, 0
        for stop in range(1, count + 1):
            if stop == count or members[stop].rank != members[start].rank:
                for member in members[start:stop]:
                    member.fitness = stop - start
                if stop - start > most:
                    most, tied = stop - start, 0
                tied += most * (stop - start == most)
                start = stop
        if count <= size:
            return count
        index, to_pass = -1, below(stream, tied)
        while to_pass >= 0:
            index += 1
            to_pass -= members[index].fitness == most
        drop(members[:count], index, spare)
        count -= 1
