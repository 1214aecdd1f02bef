"""A plant's crews and meter as sheets, with empty ones for tools and the other load."""

from wattplan.files.sheets import sharing_schemas as sharing
from wattplan.files.tables.schema import Schema
from wattplan.files.workbooks.writer import Rows, Scalar
from wattplan.v1.snapshot_pb2 import Resource, Snapshot

HELP: Rows = [
    ["Crews", "People whom machines share. The rows of one crew add up, each while its Calendar is open."],
    [None, "Sets up and Runs name machines, stages or All. Per machine is 0.5 where one person tends two."],
    ["Tools", "A mould or fixture that these Families, Products or Jobs hold at a Stage, setup included."],
    ["Meter", "A row is a Limit on the mean power of an Interval, or a Demand charge above the Paid peak."],
    [None, "It holds while its Calendar is open, or from Start to End. With neither, it always holds."],
    ["Other load", "What the rest of the site draws, from each Start on. Negative where it generates."],
]  # fmt: skip


def sharing_sheets(plant: Snapshot) -> dict[str, Rows]:
    meter = plant.meter
    rows: list[list[Scalar]] = [[limit.power_kw, None, None, limit.calendar_id] for limit in meter.limits]
    rows += ([None, each.price_per_kw, each.paid_peak_kw, each.calendar_id] for each in meter.demand_charges)
    for row in rows[:1]:
        row += None, None, meter.interval_minutes
    crews = [row for crew in plant.resources for row in _crew_rows(plant, crew)]
    return {
        sharing.CREWS.name: [_header(sharing.CREWS), *crews],
        sharing.TOOLS.name: [_header(sharing.TOOLS)],
        sharing.METER.name: [_header(sharing.METER), *rows],
        sharing.OTHER_LOAD.name: [_header(sharing.OTHER_LOAD)],
    }


def _header(sheet: Schema) -> list[Scalar]:
    return [f"{each.name} (per kW)" if each is sharing.CHARGE else each.heading for each in sheet.columns]


def _crew_rows(plant: Snapshot, crew: Resource) -> list[list[Scalar]]:
    rows: list[list[Scalar]] = [[crew.id, each.amount, each.calendar_id] for each in crew.capacities]
    rows[0] += (_stations(plant, crew.id, field) for field in ("setup_needs", "process_needs"))
    return rows


def _stations(plant: Snapshot, crew_id: str, field: str) -> str:
    """A stage stands for all its machines."""
    names = []
    for stage in plant.stages:
        own = [
            each.id
            for each in stage.machines
            if any(need.resource_id == crew_id for need in getattr(each, field))
        ]
        names += [stage.id] if len(own) == len(stage.machines) else own
    return ", ".join(names)
