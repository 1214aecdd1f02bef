"""When the rows of a dated table begin and end, across clock changes."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import pairwise

from wattplan.errors import InputError
from wattplan.files.tariffs.series import Context
from wattplan.files.tariffs.tables.publishers import Conventions
from wattplan.files.tariffs.tables.roles import Roles
from wattplan.files.tariffs.tables.table import Span, Table, parse_span
from wattplan.files.text import quote
from wattplan.files.values.dates import Stamp, count_next_days, fitting_orders
from wattplan.files.values.zones import find_zone, instants, zone_named_in

Times = tuple[datetime, datetime | None]

_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)


def read_times(
    table: Table, roles: Roles, rows: Sequence[int], conventions: Conventions, context: Context
) -> list[Times | None]:
    """For each of `rows`, in UTC. None stands for a start that the clocks skip."""
    spans = [_read_span(table, roles, row) for row in rows]
    order = _date_order(table, roles, rows, spans, conventions, context)
    is_local = any(stamp and stamp.offset is None for span in spans for stamp in span)
    zone = _zone(table, roles, spans[0][0].wall_time(order), conventions, context) if is_local else UTC
    if roles.counts_hours:
        return _count_hours(table, roles, rows, [start.wall_time(order) for start, _ in spans], zone)

    walls = [start.wall_time(order) for start, _ in spans]
    newest_first = sum((b < a) - (b > a) for a, b in pairwise(walls)) > 0
    seen: Counter[datetime] = Counter()
    times: list[Times | None] = [None] * len(spans)
    for index in sorted(range(len(spans)), reverse=newest_first):
        (start, end), wall = spans[index], walls[index]
        if moments := instants(wall, zone if start.offset is None else timezone(start.offset)):
            # Of an hour that comes twice, the first row is the one before the clocks go back.
            moment = moments[seen[wall] % len(moments)]
            times[index] = moment, _end_time(moment, wall, end, order, zone) if end else None
            seen[wall] += 1
    return _from_ends(table, times) if roles.marks_ends else times


def _read_span(table: Table, roles: Roles, row: int) -> Span:
    def cell(column: int, *, dated: bool) -> Span:
        span = parse_span(table.rows[row][column], serial_days=True)
        if span is None or (dated and span[0].days is None):
            example = "2027-01-04 06:00" if dated else "06:00"
            raise table.fault(row, column, f"is not a time. Write it like {example}, or remove the row.")
        if any(stamp and stamp.days == {} for stamp in span):
            raise table.fault(row, column, "is not a date that exists. Check its day, month and year.")
        return span

    start, end = cell(roles.start, dated=True)
    if roles.clock is not None and not roles.counts_hours:
        clock, end = cell(roles.clock, dated=False)
        start = clock._replace(days=start.days)
    if roles.end is not None and table.rows[row][roles.end]:
        end = cell(roles.end, dated=False)[0]
    return start, end


def _date_order(
    table: Table,
    roles: Roles,
    rows: Sequence[int],
    spans: Sequence[Span],
    conventions: Conventions,
    context: Context,
) -> str:
    stamps = [stamp for span in spans for stamp in span if stamp and stamp.days]
    given = context.options.date_order
    orders = [given] if given else fitting_orders(stamps)
    if len(orders) > 1 and conventions.date_order in orders:
        return conventions.date_order
    if len(orders) > 1 and (roles.counts_hours or any(stamp.clock for stamp in stamps)):
        # Hours run on into the next day, not into the next month.
        counts = {order: count_next_days(stamps, order) for order in orders}
        orders = [order for order in orders if counts[order] == max(counts.values())]
    if len(orders) > 1:
        index = next(
            (i for i, (start, _) in enumerate(spans) if len({start.wall_time(o) for o in orders}) > 1), 0
        )
        choices = " or ".join(f"{o} ({spans[index][0].wall_time(o):%d %B %Y})" for o in orders)
        raise table.fault(
            rows[index], roles.start, f"can be read in several ways. Give --date-order {choices}."
        )
    order = orders[0] if orders else next(iter(stamps[0].days or ()))
    for row, span in zip(rows, spans, strict=True):
        if any(stamp and stamp.days and order not in stamp.days for stamp in span):
            advice = "Check --date-order." if given else "Write every date in one order."
            raise table.fault(row, roles.start, f"is not a date in the order {order}. {advice}")
    return order


def _zone(table: Table, roles: Roles, first: datetime, conventions: Conventions, context: Context) -> tzinfo:
    headings = [table.headings[column] for column in (roles.start, roles.clock) if column is not None]
    given = context.options.time_zone
    for heading in headings:
        if stated := zone_named_in(heading):
            if not given:
                return stated
            # "CET" alone is also what a clock without summer time is called, so the user may overrule it.
            if not isinstance(stated, timezone) and "/" not in heading:
                return find_zone(given)
            if find_zone(given).utcoffset(first) != stated.utcoffset(first):
                context.notify(f"{table.file}: {quote(heading)} names its zone, so --time-zone is not used.")
            return stated
    columns = [table.rows[0][i] for i in roles.labels if "zone" in table.headings[i].lower()]
    for text in () if given else (*columns, *table.titles):
        if stated := zone_named_in(text):
            context.notify(f"{table.file}: times are read in {stated}, going by {quote(text)}.")
            return stated
    return context.assumed_zone(table.file, conventions.time_zone)


def _end_time(start: datetime, start_wall: datetime, end: Stamp, order: str, zone: tzinfo) -> datetime:
    if end.days:
        wall = end.wall_time(order)
        if end.clock is None and wall == start_wall:
            wall += _DAY
    else:
        wall = start_wall.replace(hour=0, minute=0, second=0) + (end.clock or timedelta())
        repeats = len(instants(start_wall, zone)) > 1 and start_wall - wall < _HOUR
        if wall <= start_wall and not repeats:
            wall += _DAY
    if wall.minute % 15 == 14 and wall.second in (0, 59):  # "00:59" names the last minute, not the end.
        wall = wall.replace(second=0) + timedelta(minutes=1)
    if end.offset is not None:
        return instants(wall, timezone(end.offset))[0]
    moments = instants(wall, zone) or [wall.replace(tzinfo=zone).astimezone(UTC)]
    if len(instants(start_wall, zone)) > 1 and wall - start_wall <= _HOUR:
        moments.append(start + (wall - start_wall))  # Both of the repeated hours are written "02:00 - 03:00".
    return min((moment for moment in moments if moment > start), default=moments[0])


def _count_hours(
    table: Table, roles: Roles, rows: Sequence[int], days: Sequence[datetime], zone: tzinfo
) -> list[Times | None]:
    """Markets number a day's hours from 1, up to 23, 24 or 25. Numbers from 0 are what the clock shows."""
    assert roles.clock is not None
    numbers = []
    for row in rows:
        text = table.rows[row][roles.clock]
        if not (text.isdecimal() and len(text) <= 2 and int(text) <= 25):
            raise table.fault(row, roles.clock, "is not an hour of the day. Write a time like 06:00.")
        numbers.append(int(text))
    if min(numbers) > 0 and max(numbers) < 24:
        raise table.fault(rows[0], roles.clock, "may count from 0 or from 1. Write a start like 06:00.")
    from_zero = min(numbers) == 0
    seen: Counter[datetime] = Counter()
    times: list[Times | None] = []
    for day, number in zip(days, numbers, strict=True):
        if from_zero:
            wall = day + number * _HOUR
            moments = instants(wall, zone)
            start = moments[seen[wall] % len(moments)] if moments else None
            seen[wall] += 1
        else:
            start = day.replace(tzinfo=zone).astimezone(UTC) + (number - 1) * _HOUR
        times.append((start, start + _HOUR) if start else None)
    return times


def _from_ends(table: Table, times: Sequence[Times | None]) -> list[Times | None]:
    steps = Counter(b - a for a, b in pairwise(sorted({time[0] for time in times if time})))
    if not steps:
        raise InputError(f"{table.file} says when its one period ends, but not when it begins. Add a start.")
    step = steps.most_common(1)[0][0]
    return [(time[0] - step, time[0]) if time else None for time in times]
