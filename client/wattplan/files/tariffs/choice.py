"""Which of the files' series to use, and in which unit."""

import re
from collections.abc import Sequence
from decimal import Decimal
from statistics import median

from wattplan.errors import InputError
from wattplan.files.tariffs.options import Notify
from wattplan.files.tariffs.series import Series, list_names
from wattplan.files.text import quote
from wattplan.files.values.rates import Kind, Unit, parse_unit

# Not what a plant pays for power that it plans ahead to draw.
_UNLIKELY = re.compile(r"export|outgoing|feed.?in|einspeis|intraday", re.I)
_UNIT_CHOICES = {"price": "EUR/MWh, EUR/kWh, ct/kWh or p/kWh (any currency)", "carbon": "g/kWh or kg/kWh"}
_MAX_PLAIN_PRICE_PER_KWH = 2


def choose_series(files: Sequence[Sequence[Series]], names: Sequence[str], notify: Notify) -> list[Series]:
    """Those that are named; from a file with none of them, its one price and its one carbon intensity."""
    named = [_find([series for file in files for series in file], name) for name in names]
    chosen = []
    for file in files:
        chosen += [series for series in file if series in named] or _evident(file, notify)
    return chosen


def parse_given_units(texts: Sequence[str]) -> dict[Kind, Unit]:
    units: dict[Kind, Unit] = {}
    for text in texts:
        unit = parse_unit(text)
        if not unit.amount and (code := re.match(r"([A-Z]{3})/", text)):
            unit = Unit("price", Decimal(1), unit.kwh, code[1])
        if not (unit.kind and unit.amount and unit.kwh):
            raise InputError(
                f"--unit {quote(text)} is not known. Use {'; or '.join(_UNIT_CHOICES.values())}."
            )
        if units.setdefault(unit.kind, unit) != unit:
            raise InputError(f"--unit is given twice for the {unit.kind}. Keep one.")
    return units


def settle_kinds(chosen: Sequence[Series], given: dict[Kind, Unit]) -> dict[Kind, Series]:
    kinds: dict[Kind, Series] = {}
    for series in sorted(chosen, key=lambda series: series.unit.kind is None):
        kind = series.unit.kind or next((kind for kind in given if kind not in kinds), None)
        if kind is None:
            raise InputError(
                f"{series} does not say its unit. Give --unit {_UNIT_CHOICES['price']}; "
                f"for carbon, {_UNIT_CHOICES['carbon']}."
            )
        if kinds.setdefault(kind, series) is not series:
            raise InputError(
                f"{kinds[kind]} and {series} both give the {kind}. "
                "Give one price and one carbon intensity at most, if need be with --column."
            )
    for kind in given.keys() - kinds.keys():
        raise InputError(f"--unit gives a unit for the {kind}, but no chosen column holds one. Leave it out.")
    return kinds


def settle_unit(
    series: Series, kind: Kind, given: Unit | None, values: Sequence[Decimal], notify: Notify
) -> tuple[Decimal, str]:
    """The factor that gives the main currency unit or grams per kWh, and the currency."""
    own = series.unit
    unit = given.completed_by(own) if given else own
    if given and any(stated and stated != wanted for stated, wanted in zip(own, unit, strict=True)):
        notify(f"{series} states another unit than --unit, which is used.")
    # Cents are not quoted per MWh, and a price per kWh this small is not in cents.
    is_small = median(map(abs, values)) < _MAX_PLAIN_PRICE_PER_KWH
    if kind == "price" and not unit.amount and unit.kwh and (unit.kwh > 1 or is_small):
        unit = unit._replace(amount=Decimal(1))
    if not (unit.amount and unit.kwh):
        raise InputError(
            f"{series} does not say its whole unit, and begins with {values[0]}. "
            f"Give --unit {_UNIT_CHOICES[kind]}."
        )
    return unit.amount / unit.kwh, unit.currency or ""


def _find(among: Sequence[Series], name: str) -> Series:
    wanted = " ".join(name.casefold().split())
    for pattern in ("^{}$", r"(?<!\w){}(?!\w)", "{}"):
        matches = [s for s in among if re.search(pattern.format(re.escape(wanted)), s.name.casefold())]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"--column {quote(name)} fits several: {_list(matches)}. Give more of the name.")
    raise InputError(f"--column {quote(name)} fits no column with values. Use one of {_list(among)}.")


def _evident(file: Sequence[Series], notify: Notify) -> list[Series]:
    rates = [series for series in file if series.unit.kind] or file
    chosen = []
    for kind in dict.fromkeys(series.unit.kind for series in rates):
        alike = [series for series in rates if series.unit.kind == kind]
        likely = [series for series in alike if not _UNLIKELY.search(series.name)] or alike
        if len(likely) > 1:
            raise InputError(
                f"{file[0].file} has several columns of values: {_list(alike)}. "
                "Choose one with --column and a part of its name."
            )
        if others := [series for series in alike if series is not likely[0]]:
            notify(f"{likely[0]} is used. --column can choose {_list(others)} instead.")
        chosen += likely
    return chosen


def _list(series: Sequence[Series]) -> str:
    return list_names(each.name for each in series)
