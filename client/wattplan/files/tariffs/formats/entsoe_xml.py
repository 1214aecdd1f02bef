"""Price documents (type A44) of the ENTSO-E API."""

import re
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import partial
from itertools import pairwise
from typing import NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from wattplan.errors import InputError
from wattplan.files.tariffs.series import Entry, Series
from wattplan.files.text import quote
from wattplan.files.values.numbers import parse_number
from wattplan.files.values.rates import Unit, parse_unit

_VALUE = "price.amount"
_SEQUENCE = "classificationSequence_AttributeInstanceComponent.position"
_REPEATS_LEFT_OUT = "A03"
_INTRADAY = "A07"
_MAX_POSITION_COUNT = 1_000_000


class _Key(NamedTuple):
    """What tells one series from another."""

    area: str
    contract: str
    unit: str
    sequence: str


class _Period(NamedTuple):
    start: datetime
    end: datetime
    resolution: str
    step: timedelta
    repeats: bool
    element: Element
    place: str


def read_entsoe_xml(text: str, file: str) -> list[Series]:
    root = _parse(text, file)
    groups: dict[_Key, list[_Period]] = defaultdict(list)
    for number, series in enumerate(root.iter("TimeSeries"), 1):
        if series.find(f"Period/Point/{_VALUE}") is None:
            continue
        sequence = _text(series, _SEQUENCE)
        key = _Key(
            _text(series, "in_Domain.mRID"),
            _text(series, "contract_MarketAgreement.type"),
            f"{_text(series, 'currency_Unit.name')}/{_text(series, 'price_Measure_Unit.name')}",
            f"sequence {sequence}" if sequence else "",
        )
        repeats = _text(series, "curveType") == _REPEATS_LEFT_OUT
        for index, period in enumerate(series.findall("Period"), 1):
            groups[key].append(_period(period, repeats, file, f"TimeSeries {number}, Period {index}"))
    if not groups:
        reason = _text(root, ".//Reason/text")
        said = f"It says {quote(reason)}" if reason else f"It is a <{root.tag[:60]}> with no {_VALUE}"
        raise InputError(f"{file} holds no prices. {said}. Of XML, give an ENTSO-E document of type A44.")
    if sum((p.end - p.start) // p.step for periods in groups.values() for p in periods) > _MAX_POSITION_COUNT:
        raise InputError(f"{file} spans over {_MAX_POSITION_COUNT:,} positions. Download fewer days.")

    parts = [(key, part) for key, periods in groups.items() for part in _split_resolutions(periods)]
    found = []
    for key, periods in parts:
        labels = [value for n, value in enumerate(key[:-1]) if len({other[n] for other in groups}) > 1]
        labels += [key.sequence, *dict.fromkeys(period.resolution for period in periods)]
        label = ", ".join(filter(None, labels)) if len(parts) > 1 else ""
        read = partial(_entries, periods, file)
        found.append(Series(file, _VALUE, _unit(key.unit), read, label, is_minor=key.contract == _INTRADAY))
    return found


def _parse(text: str, file: str) -> Element:
    """Tags lose their prefix. Entities are declared in a DOCTYPE, so refusing that leaves none to expand."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(
            f"{file} has a DOCTYPE, which price documents lack, and whose entities are never expanded. "
            "If it is a web page, download the data itself; otherwise remove the DOCTYPE."
        )

    builder, parser = TreeBuilder(), expat.ParserCreate()
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = lambda tag, _: builder.start(tag.rpartition(":")[2], {})
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    body = text.lstrip()
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        line = error.lineno + text[: len(text) - len(body)].count("\n")
        raise InputError(
            f"{file}, line {line}: not valid XML ({expat.ErrorString(error.code)}). Download it again, whole."
        ) from error
    return builder.close()


def _unit(text: str) -> Unit:
    currency, _, energy = text.partition("/")
    code = currency if re.fullmatch(r"[A-Z]{3}", currency) else None
    return Unit("price", Decimal(1), parse_unit(f"per {energy}").kwh, code)


def _text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def _period(element: Element, repeats: bool, file: str, place: str) -> _Period:
    def time(name: str) -> datetime:
        text = _text(element, f"timeInterval/{name}")
        try:
            moment = datetime.fromisoformat(text)
            return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
        except (ValueError, OverflowError):
            raise InputError(
                f"{file}, {place}: the {name} {quote(text)} is not a time. Write it like 2027-01-04T23:00Z."
            ) from None

    resolution = _text(element, "resolution")
    match = re.fullmatch(r"PT([1-9]\d{0,3})([MH])", resolution)
    if not match:
        raise InputError(f"{file}, {place}: the resolution {quote(resolution)} is not like PT15M or PT1H.")
    step = timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))
    start, end = time("start"), time("end")
    if end <= start or (end - start) % step:
        raise InputError(
            f"{file}, {place}: its timeInterval is no whole number of {resolution}. Check its end."
        )
    return _Period(start, end, resolution, step, repeats, element, place)


def _split_resolutions(periods: list[_Period]) -> list[list[_Period]]:
    """Resolutions that follow one another are one series; those that cover the same time are several."""
    ordered = sorted(periods, key=lambda period: period.start)
    if all(a.end <= b.start or a.step == b.step for a, b in pairwise(ordered)):
        return [ordered]
    return [[p for p in ordered if p.step == step] for step in dict.fromkeys(p.step for p in periods)]


def _entries(periods: list[_Period], file: str) -> list[Entry]:
    entries = []
    for period in periods:
        count = (period.end - period.start) // period.step
        values = {}
        for point in period.element.findall("Point"):
            position, amount = _text(point, "position"), _text(point, _VALUE)
            where = f"{file}, {period.place}, position {quote(position)}"
            if not re.fullmatch(r"[0-9]{1,9}", position) or not 1 <= int(position) <= count:
                raise InputError(f"{where} is outside the period. Positions go from 1 to {count}.")
            if int(position) in values:
                raise InputError(f"{where} is given twice. Keep one.")
            try:
                values[int(position)] = parse_number(amount, ".")
            except ValueError as error:
                raise InputError(f"{where}: {quote(amount)} {error}") from None
        value = None
        for index in range(count):
            value = values.get(index + 1, value if period.repeats else None)
            start = period.start + index * period.step
            entries.append(Entry(start, start + period.step, value, f"{period.place}, position {index + 1}"))
    return entries
