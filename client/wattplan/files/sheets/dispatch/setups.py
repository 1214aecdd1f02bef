"""A crew or a limit may have put a setup well before its operation, so a list's unedited setups stay."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from wattplan.files.sheets.dispatch.rows import ListRow, OperationKey, key_of
from wattplan.v1.plan_pb2 import PlannedOperation
from wattplan.v1.snapshot_pb2 import Snapshot

SetupStarts = Mapping[OperationKey, int]


def undisturbed(
    rows: Sequence[ListRow], unedited: Iterable[PlannedOperation], starts: SetupStarts
) -> SetupStarts:
    """The setups of rows that are as planned, and behind the same work as planned."""
    before, now = _places(unedited), _places(row.operation for row in rows if row.status != "done")
    for row in rows:
        if row.status == "running":  # Its setup is over.
            now.pop(row.key, None)
    return {key: start for key, start in starts.items() if key in now and now[key] == before.get(key)}


def keep_setups(
    snapshot: Snapshot | None, operations: Iterable[PlannedOperation], starts: SetupStarts
) -> None:
    """In other plants, the server works out the same setups, and heeds a changeover that has changed."""
    if snapshot is not None and (snapshot.resources or snapshot.HasField("meter")):
        for each in operations:
            is_open = not (each.HasField("setup_start_time") or each.HasField("setup_end_time"))
            if is_open and key_of(each) in starts:
                each.setup_start_time.seconds = starts[key_of(each)]


def _places(operations: Iterable[PlannedOperation]) -> dict[OperationKey, tuple]:
    """Each one's machine, mode and start, with those of the one ahead of it."""
    last: dict[str, tuple] = defaultdict(tuple)
    places = {}
    for each in sorted(operations, key=lambda each: each.start_time.seconds):
        own = key_of(each), each.machine_id, each.mode, each.start_time.seconds
        places[key_of(each)], last[each.machine_id] = (own, last[each.machine_id]), own
    return places
