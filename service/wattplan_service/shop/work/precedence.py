"""Orders things that wait for each other. `before` maps each to those that must come before it."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence


def topological_order(before: Mapping[int, Sequence[int]]) -> list[int]:
    """In the mapping's own order as far as that can be kept. Leaves out what is in or behind a cycle.

    What is no key of the mapping holds nothing up.
    """
    keys, waits = list(before), [0] * len(before)
    followers: dict[int, list[int]] = defaultdict(list)
    for rank, own in enumerate(before.values()):
        for other in own:
            followers[other].append(rank)
            waits[rank] += other in before
    ready, order = [rank for rank, count in enumerate(waits) if not count], []
    while ready:
        order.append(keys[heapq.heappop(ready)])
        for rank in followers[order[-1]]:
            waits[rank] -= 1
            if not waits[rank]:
                heapq.heappush(ready, rank)
    return order


def cycles(before: Mapping[int, Sequence[int]]) -> Iterator[list[int]]:
    """At least one, if there is any. In a cycle each waits for the next, and the last for the first."""
    stuck, seen = before.keys() - topological_order(before), set()
    for key in sorted(stuck):
        path = []
        while key not in seen:
            seen.add(key)
            path.append(key)
            key = next(other for other in before[key] if other in stuck)
        if key in path:
            yield path[path.index(key) :]
