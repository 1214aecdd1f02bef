"""From the wall times of a table's rows to instants, where an hour is skipped or comes twice."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

from wattplan.files.values.zones import instants

Starts = list[datetime | None]  # In UTC. None stands for a time that the clocks skip.


class RowClocks(NamedTuple):
    """Each has an item for each row."""

    zones: Sequence[tzinfo]
    flags: Sequence[str]  # From a column that marks summer time or the repeated hour.
    has_values: Sequence[bool]

    def from_starts(self, walls: Sequence[datetime]) -> Starts:
        """Of an hour that comes twice, the earlier row is first, unless the flags say otherwise."""
        candidates = [instants(wall, zone) for wall, zone in zip(walls, self.zones, strict=True)]
        starts = [moments[0] if moments else None for moments in candidates]
        repeats = defaultdict(list)
        for index in sorted(range(len(walls)), reverse=is_newest_first(walls)):
            if len(candidates[index]) > 1:
                repeats[walls[index]].append(index)
        for wall, rows in repeats.items():
            if len(rows) == 2 and self.flags[rows[0]] != self.flags[rows[1]]:
                before = [
                    (walls[i], i) for i, each in enumerate(candidates) if len(each) == 1 and walls[i] < wall
                ]
                if before and self.flags[max(before)[1]] == self.flags[rows[1]]:
                    rows.reverse()
            for count, index in enumerate(rows):
                starts[index] = candidates[index][count % 2]
        return starts

    def from_ends(self, walls: Sequence[datetime], step: timedelta) -> list[Starts]:
        """Both ways to name an end: what the clock then shows, and the start's time plus the length."""
        shown = [end and end - step for end in self.from_starts(walls)]
        added, known = self.from_starts([wall - step for wall in walls]), set(walls)
        # Where the clocks go forward, a file that has no 02:00 means that hour by 03:00.
        added = [
            start or (None if wall - step in known else other)
            for start, other, wall in zip(added, shown, walls, strict=True)
        ]
        return [shown, added]

    def most_regular(self, readings: Sequence[Starts], step: timedelta) -> Starts:
        """The first that has the fewest gaps, repeats and times that do not exist."""

        def count_faults(starts: Starts) -> int:
            valued = [start for start, has_value in zip(starts, self.has_values, strict=True) if has_value]
            return valued.count(None) + sum(b - a != step for a, b in pairwise(sorted(filter(None, valued))))

        return min(readings, key=count_faults)


def is_newest_first(walls: Sequence[datetime]) -> bool:
    return sum((b < a) - (b > a) for a, b in pairwise(walls)) > 0


def usual_step(walls: Sequence[datetime]) -> timedelta | None:
    steps = Counter(b - a for a, b in pairwise(sorted(set(walls))))
    return min(steps, key=lambda step: (-steps[step], step), default=None)
