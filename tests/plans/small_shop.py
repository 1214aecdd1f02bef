"""A saw and a laser, and plans for them by hand. Times are minutes from the start."""

import time

from wattplan.v1.plan_pb2 import PlannedOperation
from wattplan.v1.scheduler_pb2 import EvaluateRequest
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.evaluate import evaluate
from wattplan_service.shop.limits import Limits


def at(minutes):
    return {"seconds": 60 * int(minutes)}


def period(begin, end):
    return {"start_time": at(begin), "end_time": at(end)}


def job(name, minutes, due=1, operation=(), **fields):
    operations = [{"stage_id": "cut", "duration_minutes": minutes, **dict(operation)}]
    return {"id": name, "due_time": at(due), "operations": operations, **fields}


def shop(*jobs, saw=(), laser=(), stage=(), **fields):
    machines = [{"id": "saw", **dict(saw)}, {"id": "laser", **dict(laser)}]
    stages = [{"id": "cut", "machines": machines, **dict(stage)}]
    return Snapshot(start_time={}, stages=stages, jobs=jobs, **fields)


def row(name, machine, start, stage="cut", **fields):
    return PlannedOperation(job_id=name, stage_id=stage, machine_id=machine, start_time=at(start), **fields)


def evaluated(snapshot, *rows):
    request = EvaluateRequest(snapshot=snapshot, operations=rows)
    return evaluate(request, limits=Limits(), arrived=time.monotonic())
