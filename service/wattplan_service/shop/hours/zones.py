"""Time zones: from a wall clock to instants."""

import difflib
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from wattplan_service.engine.model import Ints
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.values import DAY_SECONDS, FIRST_INSTANT, LAST_INSTANT

_EPOCH = datetime(1970, 1, 1)


@cache
def zone_names() -> frozenset[str]:
    # "localtime" would make a plan depend on the server's own zone.
    return frozenset(available_timezones() - {"localtime"})


def read_zone(name: str, faults: Faults) -> tzinfo:
    if not name:
        return UTC
    if name in zone_names():
        return ZoneInfo(name)
    spellings = {
        spelling.casefold(): known
        for known in sorted(zone_names())
        for spelling in (known.rpartition("/")[2], known)
    }
    near = difflib.get_close_matches(name[:64].strip().casefold(), spellings, n=1, cutoff=0.8)
    advice = f"Did you mean {quote(spellings[near[0]])}?" if near else 'Give one such as "Europe/Berlin".'
    faults.add("snapshot.time_zone", "UNKNOWN_TIME_ZONE", f"{quote(name)} is not an IANA time zone. {advice}")
    return UTC


class WallClock:
    """Reads local times, given as seconds since 1970 on the wall clock, on a range of days."""

    def __init__(self, zone: tzinfo, days: range) -> None:
        def offset(wall_seconds: int) -> int:
            # Fold 0 gives a skipped or repeated time the offset from before the change.
            moment = _EPOCH + timedelta(seconds=min(max(wall_seconds, FIRST_INSTANT), LAST_INSTANT))
            return int((zone.utcoffset(moment) or timedelta()).total_seconds())

        changes, offsets = [], [offset(days.start * DAY_SECONDS)]
        for day in days:
            seconds = range(day * DAY_SECONDS, (day + 1) * DAY_SECONDS + 1)
            if offset(seconds[-1]) != offsets[-1]:
                changes.append(seconds[bisect_left(seconds, True, key=lambda at: offset(at) != offsets[-1])])
                offsets.append(offset(seconds[-1]))
        self._changes, self._offsets = np.array(changes, np.int64), np.array(offsets)

    def instants(self, wall_seconds: Ints) -> Ints:
        return wall_seconds - self._offsets[np.searchsorted(self._changes, wall_seconds, "right")]
