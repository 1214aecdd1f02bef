"""Columns that no sheet reads, although they would change the plan. They are refused, not passed over."""

import re

from wattplan.files.tables.schema import Unsupported
from wattplan.files.values.dates import parse_stamp
from wattplan.files.values.words import parse_yes

INACTIVE = re.compile(
    r"cancell?ed|deleted|done|finished|completed?|closed|(on )?hold|blocked|inactive|disabled|down|broken|off"
    r"|out of (order|service)|storniert|gelöscht|fertig|erledigt|abgeschlossen|geschlossen|gesperrt|inaktiv"
    r"|defekt|außer betrieb",
    re.I,
)


def _is_zero(text: str) -> bool:
    return (
        parse_yes(text) is False
        or re.fullmatch(r"0[0:.,]*( ?[^\W\d]+| ?%)?|never|once|einmalig", text, re.I) is not None
    )


def _is_one(text: str) -> bool:
    return re.fullmatch(r"1([.,]0+)?( ?[^\W\d]+)?|job|order|lot|batch|auftrag", text, re.I) is not None


def _is_no_date(text: str) -> bool:
    stamp = parse_stamp(text) or parse_stamp(f"{text} 2028")  # It may lack its year.
    return stamp is None or stamp.days is None


_LEAVES_ROW_OUT = "says that the row does not count. Remove the row"
_STATUS = (
    Unsupported(
        "(job|order|machine)?(status|state)|zustand", _LEAVES_ROW_OUT, lambda t: not INACTIVE.fullmatch(t)
    ),
    Unsupported(
        "active|aktiv|enabled|available|verfügbar|inuse|include|open",
        _LEAVES_ROW_OUT,
        lambda text: parse_yes(text) is not False and not INACTIVE.fullmatch(text),
    ),
    Unsupported(INACTIVE.pattern.replace(" ", ""), _LEAVES_ROW_OUT, lambda text: not parse_yes(text)),
)
_SETUP = Unsupported(
    "(setup|changeover|makeready)(time|duration)?|rüst(en|zeit)",
    "is a setup time. Give it in Changeovers, or as Setup in a list of times",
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
IN_WORK_CENTRES = (
    *_STATUS,
    Unsupported("clean(up|ing)(time)?", "is time after each order. Add it to the setup", _is_zero),
)
IN_JOBS = _STATUS
IN_TIMES = (
    *_STATUS,
    _SETUP,
    Unsupported(
        "per|pro|je|basis|base(quantity|qty)?|basismenge|perpieces?",
        "makes the time one for some pieces. Give the time of the whole job",
        lambda text: _is_one(text) and not text[0].isdigit(),
    ),
)
IN_ROUTINGS = (
    *_STATUS,
    Unsupported(
        "(min(imum)?)?(wait|move|transfer|transport|cooling|drying|curing)(time)?|(liege|warte|transport)zeit",
        "is time between two steps. Give it as Transfer in the list of work centres",
        _is_zero,
    ),
    Unsupported(
        "(teardown|cleanup|cleaning)(time)?|abrüst(en|zeit)",
        "is time after the step. Add it to the setup",
        _is_zero,
    ),
    Unsupported(
        "scrap(factor|rate|percent)?|ausschuss(faktor|quote)?",
        "would raise the quantity. Work it into the time",
        _is_zero,
    ),
    Unsupported(
        "efficiency|oee|yield|zeitgrad|leistungsgrad",
        "would change the step's time. Work it into the time",
        lambda text: _is_one(text) or re.fullmatch(r"100([.,]0+)? ?%?", text) is not None,
    ),
    Unsupported("fixedtime", "may make the time one for any quantity. Give it as Time per order", _is_zero),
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
