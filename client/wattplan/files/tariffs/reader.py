"""Reads a Tariff from a file of prices, a file of carbon intensities, or both."""

import math
import os
from bisect import bisect_right
from datetime import UTC, datetime
from decimal import Decimal

from wattplan.errors import InputError
from wattplan.files.tariffs.choice import choose_series, parse_given_units, settle_kinds, settle_unit
from wattplan.files.tariffs.formats.detect import read_series
from wattplan.files.tariffs.options import Notify, TariffOptions
from wattplan.files.tariffs.series import Context, Series, show_time
from wattplan.files.tariffs.timeline import Timeline, build_timeline
from wattplan.files.values.rates import Kind
from wattplan.files.values.zones import find_zone
from wattplan.v1.snapshot_pb2 import Snapshot, Tariff

_FIELDS = {"price": "price_per_kwh", "carbon": "co2_g_per_kwh"}
_MAX_DAY_COUNT = 3660
_MAX_VALUE = 10**12


def read_tariff(
    *paths: str | os.PathLike[str],
    options: TariffOptions | None = None,
    snapshot: Snapshot | None = None,
    on_notice: Notify | None = None,
) -> Tariff:
    """Prices come out per kWh in the main currency unit, and carbon in grams per kWh.

    `snapshot` lends its zone to a file that names none, and its start to a weekly tariff. `on_notice` is
    told what was assumed. Raises InputError for a file that is unreadable, ambiguous or has a gap.
    """
    options = options or TariffOptions()
    _check(paths, options)
    context = _context(options, snapshot or Snapshot(), on_notice)
    units = parse_given_units(options.units)
    files = [read_series(path, context) for path in paths]
    chosen = settle_kinds(choose_series(files, options.columns, context.notify), units)
    if options.surcharge_per_kwh and "price" not in chosen:
        raise InputError("--surcharge adds to prices, but the files give none. Add a price file.")
    if (options.first_day or options.day_count) and not any(series.weekly for series in chosen.values()):
        raise InputError(
            "--first-day and --days lay out a weekly tariff, but no file is one. Leave them out."
        )

    tariff, timelines = Tariff(), {}
    for kind, series in sorted(chosen.items(), key=lambda item: item[1].weekly):
        timeline = build_timeline(series, context)
        factor, currency = settle_unit(series, kind, units.get(kind), timeline.values, context.notify)
        surcharge = Decimal(str(options.surcharge_per_kwh)) if kind == "price" else 0
        timelines[kind] = timeline._replace(values=[value * factor + surcharge for value in timeline.values])
        _check_values(series, kind, timelines[kind])
        tariff.currency = tariff.currency or currency
        if not series.weekly:
            context.dated_span = timeline.starts[0], timeline.end
    _add_periods(tariff, timelines, context.notify)
    return tariff


def _check(paths: tuple[str | os.PathLike[str], ...], options: TariffOptions) -> None:
    if not paths:
        raise InputError("No tariff file is given. Give one of prices, one of carbon intensities, or both.")
    if paths.count("-") > 1:
        raise InputError("Only one file can be standard input. Give a path for the other.")
    if options.time_zone is not None:
        find_zone(options.time_zone)
    if not math.isfinite(options.surcharge_per_kwh):
        raise InputError(f"--surcharge is {options.surcharge_per_kwh}. Give an amount per kWh, like 0.12.")
    if options.day_count is not None and not 1 <= options.day_count <= _MAX_DAY_COUNT:
        raise InputError(f"--days is {options.day_count}. Give 1 to {_MAX_DAY_COUNT}.")
    if options.first_day and not 1970 <= options.first_day.year < 2200:
        raise InputError(f"--first-day is {options.first_day}. Give a day from 1970 to 2199.")


def _context(options: TariffOptions, snapshot: Snapshot, on_notice: Notify | None) -> Context:
    told: set[str] = set()

    def notify(message: str) -> None:
        if on_notice and message not in told:
            told.add(message)
            on_notice(message)

    start = snapshot.start_time.ToDatetime(UTC) if snapshot.HasField("start_time") else datetime.now(UTC)
    return Context(options, notify, snapshot.time_zone or None, start)


def _check_values(series: Series, kind: Kind, timeline: Timeline) -> None:
    for start, value in zip(timeline.starts, timeline.values, strict=True):
        if abs(value) > _MAX_VALUE or (kind == "carbon" and value < 0):
            raise InputError(
                f"{series}: {value:.4g} per kWh at {show_time(start)} cannot be right. Correct it."
            )


def _add_periods(tariff: Tariff, timelines: dict[Kind, Timeline], notify: Notify) -> None:
    """Over the time that all cover, a period begins wherever one of theirs does."""
    start = max(timeline.starts[0] for timeline in timelines.values())
    end = min(timeline.end for timeline in timelines.values())
    if any((line.starts[0], line.end) != (start, end) for line in timelines.values()):
        spans = " and ".join(
            f"the {kind} from {show_time(line.starts[0])} to {show_time(line.end)}"
            for kind, line in timelines.items()
        )
        if end <= start:
            raise InputError(f"The files share no time: they give {spans}. Give files for the same days.")
        notify(f"The files give {spans}. The tariff covers the time that they share.")
    for moment in sorted(
        {time for line in timelines.values() for time in line.starts if start <= time < end}
    ):
        period = tariff.periods.add()
        period.start_time.FromDatetime(moment)
        for kind, line in timelines.items():
            setattr(period, _FIELDS[kind], float(line.values[bisect_right(line.starts, moment) - 1]) + 0.0)
    tariff.end_time.FromDatetime(end)
