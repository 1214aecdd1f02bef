"""Turns rows that were moved up or down into starts, since the server goes by the order of those."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import groupby, pairwise

from wattplan.files.sheets.dispatch.rows import ListRow, OperationKey
from wattplan.files.tables.context import ReadContext
from wattplan.files.text import quote
from wattplan.v1.plan_pb2 import PlannedOperation

_Unedited = Mapping[OperationKey, PlannedOperation]

_MIN_SORTED_COUNT = 6  # Fewer rows may end up sorted by a column by chance.


def follow_row_order(
    context: ReadContext, rows: Sequence[ListRow], unedited: _Unedited, *, counts: bool
) -> None:
    """A row whose Start was not changed takes its place by where it stands. Without `counts`, only tells."""
    rows = [row for row in rows if row.status != "done"]
    queues = _queues(rows, unedited)
    moved = [
        later
        for queue in queues
        for earlier, later in pairwise(each for each in queue if each.operation.HasField("start_time"))
        if _start(later) < _start(earlier)
    ]
    place = moved[0].cell._replace(column=0).place if moved else ""
    if not counts:
        if moved:
            context.notice(f"{place}: the order of the rows counts only with --retime.")
        return
    is_sorted = not _is_by_machine(rows, unedited) or (len(moved) > 1 and _is_by_a_column(queues))
    if moved and is_sorted:
        context.notice(
            f"{place}: the list is sorted in another way, so the starts give the order, not the rows."
        )
    elif moved:
        context.notice(f"{place}: rows were moved, so their order counts, and not the starts that they show.")
    typed = {id(row) for row in rows if not _has_its_start(row, unedited)}
    for queue in () if is_sorted else queues:
        _start_in_order(queue, unedited)
    for row in rows:
        if not row.operation.HasField("start_time") and row.key in unedited:
            _move(row, unedited[row.key].start_time.seconds)
    _take_jobs_along(context, rows, unedited, typed)
    _part_equal_starts(rows, typed)


def _queues(rows: Sequence[ListRow], unedited: _Unedited) -> list[list[ListRow]]:
    """By machine, the rows that say nothing but where they stand."""
    queues = defaultdict[str, list[ListRow]](list)
    for machine, run in groupby(rows, key=lambda row: row.operation.machine_id):
        members = list(run)
        # A row that got another machine, and was left among the rows of its old one, goes by its start.
        if any(_has_its_machine(row, unedited) for row in members):
            queues[machine] += (row for row in members if not row.status and _has_its_start(row, unedited))
    return list(queues.values())


def _start_in_order(queue: Sequence[ListRow], unedited: _Unedited) -> None:
    """Rows that were passed close up, and begin as soon as they can."""
    starts: list[float] = []
    for row in queue:
        has_start = row.operation.HasField("start_time")
        if has_start and _has_its_machine(row, unedited):
            starts.append(_start(row))
        elif starts:
            starts.append(max(starts[-1], _start(row)))
        else:
            starts.append(_start(row) if has_start else float("inf"))
    earliest = float("inf")
    for row, start in zip(reversed(queue), reversed(starts), strict=True):
        if (earliest := min(earliest, start)) < float("inf"):
            _move(row, int(earliest))


def _take_jobs_along(
    context: ReadContext, rows: Sequence[ListRow], unedited: _Unedited, typed: set[int]
) -> None:
    """Where a new Start passes the job's other steps, they follow. Their machines would otherwise wait."""
    slots = {(each.machine_id, each.start_time.seconds) for each in unedited.values()}
    routes = defaultdict[str, list[ListRow]](list)
    for row in sorted(
        (row for row in rows if row.key in unedited), key=lambda row: unedited[row.key].start_time.seconds
    ):
        routes[row.operation.job_id].append(row)

    def span(row: ListRow) -> int:
        return max((row.end_seconds or 0) - unedited[row.key].start_time.seconds, 1)

    for route in routes.values():
        for at, row in enumerate(route):
            # Rows that were swapped have each other's start, and the rest of the list stays.
            if id(row) not in typed or (row.operation.machine_id, _start(row)) in slots:
                continue
            for steps, sign in (route[at:], 1), (route[at::-1], -1):
                for last, step in pairwise(steps):
                    if id(step) in typed or step.status or sign * (_start(step) - _start(last)) > 0:
                        break
                    _move(step, _start(last) + (span(last) if sign > 0 else -span(step)))
                    place, job = row.cell._replace(column=0).place, quote(row.operation.job_id)
                    context.notice(f"{place}: the other steps of job {job} move along with this one.")


def _part_equal_starts(rows: Sequence[ListRow], typed: set[int]) -> None:
    """A start that was typed goes before an equal one that was not. All work takes a second or more."""
    latest: dict[str, int] = {}
    for row in sorted(rows, key=lambda row: (_start(row), not row.status, id(row) not in typed)):
        machine = row.operation.machine_id
        if machine in latest and not row.status and row.operation.HasField("start_time"):
            _move(row, max(_start(row), latest[machine] + 1))
        latest[machine] = _start(row)


def _is_by_machine(rows: Sequence[ListRow], unedited: _Unedited) -> bool:
    machines = [row.operation.machine_id for row in rows if _has_its_machine(row, unedited)]
    return len(list(groupby(machines))) == len(set(machines))


def _is_by_a_column(queues: Sequence[Sequence[ListRow]]) -> bool:
    pairs = [(first.labels, second.labels) for queue in queues for first, second in pairwise(queue)]
    for column in range(len(pairs[0][0])) if len(pairs) >= _MIN_SORTED_COUNT else ():
        is_rising = {
            a[column] < b[column] for a, b in pairs if a[column] != b[column] and a[column] and b[column]
        }
        if len(is_rising) == 1:
            return True
    return False


def _has_its_machine(row: ListRow, unedited: _Unedited) -> bool:
    return row.key in unedited and unedited[row.key].machine_id == row.operation.machine_id


def _has_its_start(row: ListRow, unedited: _Unedited) -> bool:
    """Or none."""
    if not row.operation.HasField("start_time"):
        return True
    return row.key in unedited and unedited[row.key].start_time.seconds == _start(row)


def _start(row: ListRow) -> int:
    return row.operation.start_time.seconds


def _move(row: ListRow, start: int) -> None:
    if row.operation.HasField("end_time") and row.operation.HasField("start_time"):
        row.operation.end_time.seconds += start - _start(row)
    row.operation.start_time.seconds = start
