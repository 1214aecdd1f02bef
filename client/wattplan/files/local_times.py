"""The server's messages, with their times as the plant's clocks and spreadsheets show them."""

import re
from datetime import datetime

from wattplan.errors import InputError
from wattplan.files.values.zones import find_zone, instants

# Quoted text is an id, which stays whatever it looks like.
_QUOTED_OR_INSTANT = re.compile(r'"(?:[^"\\]|\\.)*"|(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\dZ)')


def with_local_times(message: str, zone_name: str) -> str:
    def rewrite(match: re.Match[str]) -> str:
        if match[1] is None:
            return match[0]
        try:
            zone = find_zone(zone_name or "UTC")
            local = datetime.fromisoformat(match[1]).astimezone(zone)
            wall_time = local.replace(tzinfo=None)
            shown = wall_time if len(instants(wall_time, zone)) == 1 else local
        except (InputError, OverflowError, ValueError):  # The message may be about that very zone or time.
            return match[0]
        return shown.isoformat(" ", "seconds" if local.second else "minutes")

    return _QUOTED_OR_INSTANT.sub(rewrite, message)
