"""A tariff that repeats every week, laid out over dates."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, tzinfo
from decimal import Decimal
from itertools import groupby

from wattplan.errors import InputError
from wattplan.files.tariffs.series import Context, Entry
from wattplan.files.tariffs.tables.roles import Roles
from wattplan.files.tariffs.tables.table import Table, parse_span
from wattplan.files.values.zones import zone_named_in

DEFAULT_DAY_COUNT = 366

_DAY_MINUTES = 24 * 60
_WEEK_MINUTES = 7 * _DAY_MINUTES
_DAY_NAMES = (
    "monday montag", "tuesday dienstag", "wednesday mittwoch", "thursday donnerstag", "friday freitag",
    "saturday samstag", "sunday sonntag",
)  # fmt: skip
_DAY_SETS = {
    r"|\*|all( days)?|daily|every ?day|täglich": range(7),
    r"weekdays?|work(ing )?days?": range(5),
    r"weekends?|wochenende": range(5, 7),
}


def lay_out_week(
    table: Table, roles: Roles, column: int, values: Sequence[Decimal | None], context: Context
) -> list[Entry]:
    owners = _row_of_each_minute(table, roles)
    for row, value in enumerate(values):
        if value is None:
            raise table.fault(row, column, "is no value. Every row of a weekly tariff needs one.")
    changes = [m for m in range(_WEEK_MINUTES) if values[owners[m]] != values[owners[m - 1]]]
    zone = _zone(table, roles, context)
    start, end = _span(zone, context)
    local = start.astimezone(zone).replace(tzinfo=None)
    monday = datetime(local.year, local.month, local.day) - timedelta(local.weekday())
    starts = {start: owners[(local - monday) // timedelta(minutes=1)]}
    for week in range((end - start).days // 7 + 2):
        for minute in changes:
            # As in a calendar, a time that a clock change skips or repeats has the offset before it.
            moment = (monday + timedelta(weeks=week, minutes=minute)).replace(tzinfo=zone).astimezone(UTC)
            if start < moment < end:
                starts[moment] = owners[minute]
    moments = sorted(starts)
    return [
        Entry(moment, until, values[starts[moment]], table.places[starts[moment]])
        for moment, until in zip(moments, [*moments[1:], end], strict=True)
    ]


def _zone(table: Table, roles: Roles, context: Context) -> tzinfo:
    labels = [table.rows[0][index] for index in roles.labels]
    for text in () if context.options.time_zone else (table.headings[roles.start], *table.titles, *labels):
        if zone := zone_named_in(text):
            return zone
    return context.assumed_zone(table.file)


def _span(zone: tzinfo, context: Context) -> tuple[datetime, datetime]:
    options = context.options
    if context.dated_span and not (options.first_day or options.day_count):
        return context.dated_span
    begin = context.dated_span[0] if context.dated_span else context.plan_start
    midnight = datetime.combine(options.first_day or begin.astimezone(zone).date(), datetime.min.time(), zone)
    end = midnight + timedelta(options.day_count or DEFAULT_DAY_COUNT)
    return midnight.astimezone(UTC), end.astimezone(UTC)


def _row_of_each_minute(table: Table, roles: Roles) -> list[int]:
    """From Monday 00:00. Where rows overlap, the later one holds."""
    if roles.marks_ends:
        raise InputError(f'{table.file} has the end of each rate, but not its start. Add a column "from".')
    for column in roles.labels:
        if re.search(r"month|monat|season|saison|holiday|feiertag", table.headings[column], re.I):
            raise table.fault(
                0, column, "cannot be kept to: every week is alike. Give one season's rows only."
            )
    day_column = _day_column(table, roles)
    days = [_days(table, row, day_column) for row in range(len(table.rows))]
    hours = [_hours(table, roles, row) for row in range(len(table.rows))]
    owners = [-1] * _WEEK_MINUTES
    for row, (start, end) in enumerate(hours):
        for day in days[row]:
            begin = day * _DAY_MINUTES + start
            if end is None:  # It lasts until the next start.
                starts = (
                    d * _DAY_MINUTES + other for (other, _), on in zip(hours, days, strict=True) for d in on
                )
                length = min((other - begin - 1) % _WEEK_MINUTES + 1 for other in starts)
            else:
                length = (end - start - 1) % _DAY_MINUTES + 1
            for minute in range(begin, begin + length):
                owners[minute % _WEEK_MINUTES] = row
    if -1 in owners:
        first = owners.index(-1)
        length = len(list(next(groupby(owners[first:]))[1]))
        raise InputError(
            f"{table.file} has no rate from {_show(first)} to {_show(first + length)}. Add a row for that "
            "time, or a first row for every day from 00:00 to 24:00, which later rows override."
        )
    if hidden := set(range(len(hours))) - set(owners):
        raise InputError(
            f"{table.file}, {table.places[min(hidden)]} never applies, since later rows cover all its time. "
            "Move it below them. If the rows are for different days, add a column of dates or weekdays."
        )
    return owners


def _day_column(table: Table, roles: Roles) -> int | None:
    if roles.weekdays is not None:
        return roles.weekdays
    # Under any other heading, weekdays must still not be passed over.
    named = (i for i in roles.labels if any(cell and _parse_days(cell) for cell in table.column(i)))
    return next(
        (i for i in named if 2 * sum(bool(_parse_days(c)) for c in table.column(i)) > len(table.rows)), None
    )


def _days(table: Table, row: int, column: int | None) -> set[int]:
    if column is None:
        return set(range(7))
    days = _parse_days(table.rows[row][column])
    if not days:
        raise table.fault(
            row, column, "names no weekdays. Write Mon-Fri, Sat Sun, daily, or 1 to 7 from Monday."
        )
    return days


def _parse_days(text: str) -> set[int] | None:
    text = re.sub(r" ?[-\u2013] ?| (?:to|bis) ", "-", text.lower().replace(".", ""))
    for pattern, known in _DAY_SETS.items():
        if re.fullmatch(pattern, text):
            return set(known)
    days: set[int] = set()
    for part in re.split(r"(?:[ ,;/&+]|\band\b|\bund\b)+", text):
        ends = [_parse_day(word) for word in part.split("-")]
        first, last = ends[0], ends[-1]
        if first is None or last is None or len(ends) > 2:
            return None
        days.update((first + step) % 7 for step in range((last - first) % 7 + 1))
    return days


def _parse_day(word: str) -> int | None:
    for day, names in enumerate(_DAY_NAMES):
        if word == str(day + 1) or (len(word) > 1 and any(f"{n}s".startswith(word) for n in names.split())):
            return day
    return None


def _hours(table: Table, roles: Roles, row: int) -> tuple[int, int | None]:
    """Minutes from midnight."""
    columns = [roles.start] if roles.end is None else [roles.start, roles.end]
    if all(table.rows[row][column].lower() in ("", "all day") for column in columns):
        return 0, _DAY_MINUTES
    minutes = []
    for column in columns:
        stamps = [stamp for stamp in parse_span(table.rows[row][column]) or () if stamp]
        if not stamps or any(stamp.days is not None or stamp.offset is not None for stamp in stamps):
            raise table.fault(row, column, "is not a time of day. Write it like 06:00.")
        minutes += [(stamp.clock or timedelta()) // timedelta(minutes=1) for stamp in stamps]
    if len(minutes) == 1:
        return minutes[0], None
    return minutes[0], minutes[-1] + (minutes[-1] % 15 == 14)  # "21:59" names the last minute, not the end.


def _show(minute: int) -> str:
    day, minute = divmod(minute % _WEEK_MINUTES, _DAY_MINUTES)
    return f"{_DAY_NAMES[day].split()[0].title()} {minute // 60:02}:{minute % 60:02}"
