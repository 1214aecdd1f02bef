"""A small plant with every kind of route and timing rule, and a plan for it by hand."""

from tests.plans.small_shop import at, evaluated, job, period, row, shop
from wattplan.v1.plan_pb2 import Result, SolveOptions

DAY = 1440


def planned_floor():
    """The snapshot, the result, and options that hold the plan before it. It starts on Thursday 1 January."""
    modes = [{"machine_id": "saw", "mode": "fast"}, {"machine_id": "saw", "mode": "eco", "power_kw": 3}]
    frame = job("frame", 60, 2 * DAY, {"step": 10, "machines": modes}, family="steel", after_job_ids=["leg"])
    frame |= {
        "product": "4711",
        "product_description": "Frame, tall",
        "quantity": 1500,
        "quantity_unit": "PC",
    }
    frame["operations"] += [
        {"stage_id": "cut", "step": 20, "duration_minutes": 60, "max_wait_minutes": 0},
        {"stage_id": "cut", "step": 30, "duration_minutes": 120, "family": "paint", "setup_minutes": 30},
    ]
    pin = {"pinned": {"machine_id": "laser", "start_time": at(DAY + 120)}}
    calendar = {
        "id": "day",
        "shifts": [{"start": "00:00", "end": "08:00"}],
        "closed_periods": [period(360, 420)],
        "extra_periods": [period(480, 600)],
    }
    snapshot = shop(
        frame,
        job("leg", 90, DAY, family="steel"),
        job("rush", 60, 600, pin, family="brass"),
        saw={"calendar_id": "day", "process_power_kw": 10, "setup_power_kw": 4, "idle_power_kw": 1},
        laser={"process_power_kw": 20},
        calendars=[calendar],
    )
    rows = [
        row("leg", "laser", 0),
        row("frame", "saw", 120, step=10, mode="eco"),
        row("frame", "laser", 180, step=20),
        row("frame", "saw", DAY, step=30, setup_start_time={"seconds": 500 * 60 + 40}),
        row("rush", "laser", DAY + 120),
    ]
    response = evaluated(snapshot, *rows)
    assert not response.violations
    response.plan.rank = 1
    previous = [row("leg", "saw", 0), row("frame", "saw", 90, step=10), *rows[2:4]]
    return (
        snapshot,
        Result(plans=[response.plan], timeline=response.timeline),
        SolveOptions(previous_plan=previous),
    )
