"""The flags that give a snapshot a limit, a demand charge or the site's other load."""

import argparse

from wattplan.cli.flags.options import parse_count, parse_number
from wattplan.cli.flags.sheet_flags import tell_assumption
from wattplan.errors import InputError
from wattplan.files.loads.reader import read_loads
from wattplan.files.sheets.energy.meter import USUAL_INTERVAL_MINUTES
from wattplan.files.tariffs.options import TariffOptions
from wattplan.files.workbooks.cells import Cell
from wattplan.v1.snapshot_pb2 import Meter, Snapshot

# The tariff flags that settle doubts about a load file too.
ALSO_FOR_LOADS = {
    "time_zone",
    "date_order",
    "decimal_mark",
    "fill_gaps",
    "period_minutes",
    "ignore_ends",
    "seasons",
}
_PATH = "snapshot.meter"


def add_meter_flags(parser: argparse.ArgumentParser) -> None:
    description = "These override the meter in FILE. Limits and charges that have a calendar stay."
    add = parser.add_argument_group("the meter", description).add_argument
    add("--power-limit", type=parse_number, metavar="KW", help="no reading of the meter may be higher")
    add("--demand-charge", type=parse_number, metavar="PRICE", help="for each kW of the highest reading")
    add(
        "--paid-peak",
        type=parse_number,
        metavar="KW",
        help="the peak that is billed anyway, such as the year's so far",
    )
    add(
        "--meter-interval",
        type=parse_count,
        metavar="MINUTES",
        help=f"over which a reading is the mean; 0 is each second (default: {USUAL_INTERVAL_MINUTES})",
    )
    add(
        "--other-load",
        dest="load_files",
        action="append",
        default=[],
        metavar="LOADS",
        help="what the rest of the site draws, as a time and kW or kWh in each row; several add up",
    )
    add("--load-column", action="append", metavar="NAME", help="like --column, for --other-load")
    add("--load-unit", metavar="kW|kWh|kWh-counter", help="like --unit, for --other-load")
    add("--load-stamps", choices=("start", "end"), help="like --stamps, for --other-load")


def has_meter_flags(arguments: argparse.Namespace) -> bool:
    numbers = arguments.power_limit, arguments.demand_charge, arguments.paid_peak, arguments.meter_interval
    return bool(arguments.load_files) or any(each is not None for each in numbers)


def apply_meter_flags(arguments: argparse.Namespace, snapshot: Snapshot) -> None:
    if not arguments.load_files and (arguments.load_column or arguments.load_unit or arguments.load_stamps):
        raise InputError(
            "--load-column, --load-unit and --load-stamps are for a load file. Add --other-load."
        )
    if not has_meter_flags(arguments):
        return
    meter = snapshot.meter
    if arguments.meter_interval is not None:
        meter.interval_minutes = arguments.meter_interval
        _place(arguments, "interval_minutes", "--meter-interval")
    elif not snapshot.HasField("meter"):
        meter.interval_minutes = USUAL_INTERVAL_MINUTES
        tell_assumption(
            arguments, f"The meter reads the mean of {USUAL_INTERVAL_MINUTES} minutes. See --meter-interval."
        )
    if arguments.power_limit is not None:
        _set_limit(arguments, meter)
    if arguments.demand_charge is not None or arguments.paid_peak is not None:
        _set_charge(arguments, meter)
    if arguments.load_files:
        _set_loads(arguments, snapshot)


def _set_limit(arguments: argparse.Namespace, meter: Meter) -> None:
    if all(limit.calendar_id for limit in meter.limits):
        meter.limits.add()
    for index, limit in enumerate(meter.limits):
        if not limit.calendar_id:
            limit.power_kw = arguments.power_limit
            _place(arguments, f"limits[{index}].power_kw", "--power-limit")


def _set_charge(arguments: argparse.Namespace, meter: Meter) -> None:
    charges = meter.demand_charges
    meant = [index for index, charge in enumerate(charges) if not charge.calendar_id]
    if not meant and arguments.demand_charge is not None:
        meant = [len(charges)]
        charges.add()
        if arguments.paid_peak is None:
            text = "The whole peak is charged. If part of it is billed anyway, give --paid-peak."
            tell_assumption(arguments, text)
    elif not charges:
        raise InputError("--paid-peak belongs to a demand charge, but FILE has none. Add --demand-charge.")
    index, *others = meant or range(len(charges))
    if others:
        raise InputError("FILE has several demand charges, and the flags could mean any. Change it in FILE.")
    for field, flag, value in (
        ("price_per_kw", "--demand-charge", arguments.demand_charge),
        ("paid_peak_kw", "--paid-peak", arguments.paid_peak),
    ):
        if value is not None:
            setattr(charges[index], field, value)
            _place(arguments, f"demand_charges[{index}].{field}", flag)


def _set_loads(arguments: argparse.Namespace, snapshot: Snapshot) -> None:
    shared = {name: value for name in ALSO_FOR_LOADS if (value := getattr(arguments, name)) is not None}
    options = TariffOptions(
        columns=arguments.load_column or (),
        units=[arguments.load_unit] if arguments.load_unit else (),
        stamps=arguments.load_stamps,
        **shared,
    )
    loads = read_loads(
        *arguments.load_files,
        options=options,
        snapshot=snapshot,
        on_notice=lambda message: tell_assumption(arguments, message),
    )
    if snapshot.meter.other_loads:
        tell_assumption(arguments, "--other-load is used in place of the other load in FILE.")
    del snapshot.meter.other_loads[:]
    snapshot.meter.other_loads.extend(loads)
    arguments.places.forget(f"{_PATH}.other_loads")
    _place(arguments, "other_loads", ", ".join(arguments.load_files))


def _place(arguments: argparse.Namespace, field: str, source: str) -> None:
    """So that the server's faults name the flag."""
    arguments.places[f"{_PATH}.{field}"] = Cell(source, 0, 0)
