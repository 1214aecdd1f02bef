"""Columns that no sheet reads, although they would change the plan. They are refused, not passed over."""

import re

from wattplan.files.tables.schema import Unsupported
from wattplan.files.values.dates import parse_stamp
from wattplan.files.values.words import parse_yes

_INACTIVE = re.compile(
    r"cancell?ed|deleted|done|finished|completed?|closed|(on )?hold|blocked|inactive|disabled|down|broken|off"
    r"|out of (order|service)|storniert|gelöscht|fertig|erledigt|abgeschlossen|geschlossen|gesperrt|inaktiv"
    r"|defekt|außer betrieb",
    re.I,
)


def _is_zero(text: str) -> bool:
    return (
        parse_yes(text) is False
        or re.fullmatch(r"0[0:.,]*( ?\w+)?|never|once|einmalig", text, re.I) is not None
    )


def _is_one(text: str) -> bool:
    return re.fullmatch(r"1([.,]0+)?( ?[^\W\d]+)?|job|order|lot|batch|auftrag", text, re.I) is not None


def _is_no_date(text: str) -> bool:
    stamp = parse_stamp(text) or parse_stamp(f"{text} 2028")  # It may lack its year.
    return stamp is None or stamp.days is None


_LEAVES_ROW_OUT = "says that the row does not count. Remove the row"
_STATUS = (
    Unsupported(
        "(job|order|machine)?(status|state)|zustand", _LEAVES_ROW_OUT, lambda t: not _INACTIVE.fullmatch(t)
    ),
    Unsupported(
        "active|aktiv|enabled|available|verfügbar|inuse|include|open",
        _LEAVES_ROW_OUT,
        lambda text: parse_yes(text) is not False and not _INACTIVE.fullmatch(text),
    ),
    Unsupported(_INACTIVE.pattern.replace(" ", ""), _LEAVES_ROW_OUT, lambda text: not parse_yes(text)),
)
_SETUP = Unsupported(
    "(setup|changeover|makeready)(time|duration)?|rüst(en|zeit)",
    "is a setup time, which only the sheet Changeovers can give. Move it there",
    _is_zero,
)

IN_MACHINES = (
    *_STATUS,
    _SETUP,
    Unsupported(
        "count|quantity|qty|anzahl(maschinen)?|(no|number)ofmachines|parallel(machines)?",
        "stands for several machines. Give each a row",
        _is_one,
    ),
    Unsupported(
        "(speed|time)factor|efficiency|zeitgrad|leistungsgrad",
        "would change the machine's times. Work it into the sheet Times",
        lambda text: _is_one(text) or text.replace(" ", "") in ("100", "100%"),
    ),
)
IN_JOBS = (
    *_STATUS,
    Unsupported(
        "predecessors?|after(job)?|dependson|vorgänger", "makes one job wait for another. Give it a Release"
    ),
)
IN_TIMES = (
    *_STATUS,
    _SETUP,
    Unsupported(
        "per|pro|je|basis|base(quantity|qty)?|basismenge|perpieces?",
        "makes the time one for some pieces. Give the time of the whole job",
        lambda text: _is_one(text) and not text[0].isdigit(),
    ),
)
IN_SHIFTS = (
    *_STATUS,
    Unsupported(
        "breaks?(time|start|from)?|lunch|pausen?(zeit)?", "is a break. Split the shift in two", _is_zero
    ),
    Unsupported(
        "(calendar)?weeks?(no)?|kw|woche|months?|monate?|season|saison|rotation",
        "limits the shift, but every week is alike. Close the other days in Downtime",
        lambda text: text.casefold() in ("all", "every", "alle"),
    ),
    Unsupported(
        "(?!.*(changed|updated|modified|created|geändert)).*",
        "limits the shift to some dates, but every week is alike. Close the other days in Downtime",
        _is_no_date,
    ),
)
IN_DOWNTIME = (
    Unsupported("status|state", _LEAVES_ROW_OUT, lambda text: not re.match("cancel|storn|delet", text, re.I)),
    Unsupported(
        "repeats?|recurr(ing|ence)|every|frequency|weekly|wiederholung|turnus",
        "repeats the downtime. Give each time a row",
        _is_zero,
    ),
)
IN_TARIFF = (
    Unsupported(
        ".*(fees?|surcharges?|lev(y|ies)|entgelte?|aufschlag|total(price)?)",
        "is another part of the price, or its total. Work it into Price",
        _is_zero,
    ),
)
