"""Puts a job's operations into the order in which they are done."""

from typing import NamedTuple

from wattplan.v1.snapshot_pb2 import Job, Operation
from wattplan_service.shop.errors import Faults, quote
from wattplan_service.shop.stages import Layout


class Visit(NamedTuple):
    stage: int
    position: int  # in the job's `operations`
    operation: Operation


def read_route(index: int, job: Job, layout: Layout, faults: Faults) -> list[Visit]:
    """Without the operations that are at fault."""
    visits: dict[int, Visit] = {}
    for position, operation in enumerate(job.operations):
        stage = layout.stage_index.get(operation.stage_id)
        if stage is not None and stage not in visits:
            visits[stage] = Visit(stage, position, operation)
            continue
        field, owner = (
            f"{operation_field(index, position)}.stage_id",
            name_operation(job.id, operation.stage_id),
        )
        if stage is None:
            advice = faults.suggest(operation.stage_id, layout.stage_index)
            faults.add(field, "UNKNOWN_STAGE", f"{owner} names a stage that does not exist.{advice}")
        else:
            faults.add(field, "DUPLICATE_OPERATION", f"{owner} has a second operation. Merge the two.")
    return sorted(visits.values())


def operation_field(job: int, position: int) -> str:
    return f"snapshot.jobs[{job}].operations[{position}]"


def name_operation(job_id: str, stage_id: str) -> str:
    return f"job {quote(job_id)} at stage {quote(stage_id)}"
