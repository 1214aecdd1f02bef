"""A shop of one saw and one job, to be changed one rule at a time."""

from wattplan.v1.snapshot_pb2 import Snapshot

MONDAY_SIX = 1_799_042_400  # 2027-01-04T06:00:00Z
DAY = {"id": "day", "shifts": [{"weekdays": [1, 2, 3, 4, 5], "start": "06:00", "end": "14:00"}]}
YEAR_MINUTES = 365 * 1440


def at(minutes):
    return {"seconds": MONDAY_SIX + round(60 * minutes)}


def down(start, end):
    return {"start_time": at(start), "end_time": at(end)}


def job(name="A", minutes=30, cut=None, **fields):
    operation = {"stage_id": "cut", "duration_minutes": minutes} | (cut or {})
    return {"id": name, "operations": [operation]} | fields


def committed(minute=None, machine="saw"):
    return {"committed": {"machine_id": machine, "start_time": None if minute is None else at(minute)}}


def pinned(minute=None, machine="saw"):
    return {"pinned": committed(minute, machine)["committed"]}


def running(minutes, machine="saw"):
    return {"running": {"machine_id": machine, "remaining_minutes": minutes}}


def workshop(*jobs, saw=None, spare=None, stage=None, **fields):
    machines = [{"id": "saw", "process_power_kw": 6} | (saw or {})]
    machines += [] if spare is None else [{"id": "spare", "process_power_kw": 12} | spare]
    stages = [
        {"id": "cut", "machines": machines} | (stage or {}),
        {"id": "form", "machines": [{"id": "press"}], "transfer_minutes": 5},
    ]
    return Snapshot(
        **{"start_time": at(0), "stages": stages, "jobs": jobs or [job()], "calendars": [DAY]} | fields
    )


def routed(name, *steps, **fields):
    """Each step is a stage, its minutes, and perhaps more fields. They are numbered 10, 20, 30."""
    operations = [
        {"stage_id": stage, "duration_minutes": minutes, "step": 10 * place} | dict(*more)
        for place, (stage, minutes, *more) in enumerate(steps, 1)
    ]
    return {"id": name, "operations": operations} | fields


def through_both(name="A", cut=None, form=None, **fields):
    second = {"stage_id": "form", "duration_minutes": 10} | (form or {})
    whole = job(name, cut=cut, **fields)
    whole["operations"].append(second)
    return whole


def entry(name, minute, machine="saw", stage="cut"):
    return {"job_id": name, "stage_id": stage, "machine_id": machine, "start_time": at(minute)}


def starts(plan):
    return [
        (row.job_id, row.machine_id, (row.start_time.seconds - MONDAY_SIX) / 60) for row in plan.operations
    ]


def codes(result):
    return [notice.code for notice in result.notices]
