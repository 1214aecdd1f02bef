"""The genetic operators on job orders."""

from wattplan_service.engine.jit.arrays import Array, unsigned
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.random import below, random_bits


@kernel
def shuffle(order: Array, stream: Array) -> None:
    for position in range(len(order)):
        other = below(stream, position + 1)
        order[position] = order[other]
        order[other] = position


@kernel
def draw_subset(kept: Array, stream: Array) -> None:
    bits = 0
    for job in range(len(kept)):
        bits = bits >> 1 if job & 31 else random_bits(stream)
        kept[job] = bits & 1


@kernel
def cross(keeper: Array, donor: Array, kept: Array, child: Array, spare: Array) -> None:
    """POX: the `kept` jobs stay where `keeper` has them, and the others follow in `donor`'s order."""
    count = unsigned(0)
    for position in range(len(donor)):
        spare[count] = donor[position]
        count += unsigned(1 - kept[donor[position]])
    count = unsigned(0)
    for position in range(len(keeper)):
        job, other = keeper[position], spare[count]
        child[position] = other + (job - other) * kept[job]
        count += unsigned(1 - kept[job])


@inline
def reinsert(order: Array, source: int, target: int) -> None:
    job = order[source]
    for position in range(source, target):
        order[position] = order[position + 1]
    for position in range(source, target, -1):
        order[position] = order[position - 1]
    order[target] = job


@kernel
def mutate(order: Array, stream: Array) -> None:
    """Swaps two jobs or moves one, with equal chance."""
    source = below(stream, len(order))
    target = (source + 1 + below(stream, len(order) - 1)) % len(order)
    if below(stream, 2):
        order[source], order[target] = order[target], order[source]
    else:
        reinsert(order, source, target)
