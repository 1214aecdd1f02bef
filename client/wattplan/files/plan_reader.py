"""Reads a plan, from whichever message it was saved in."""

import os
from typing import Any

from wattplan.errors import InputError
from wattplan.files.json_fields import nearest_message, to_message
from wattplan.files.source import load_json
from wattplan.v1.plan_pb2 import Plan, PlannedOperation, Result
from wattplan.v1.runs_pb2 import Run
from wattplan.v1.scheduler_pb2 import EvaluateRequest, EvaluateResponse, SolveResponse

_FORMS = 'what `wattplan solve --json` prints, or {"operations": [...]}'


def read_plan(path: str | os.PathLike[str], *, rank: int | None = None) -> list[PlannedOperation]:
    """Reads a list of operations, or a Plan, Result, SolveResponse, Run, EvaluateRequest or EvaluateResponse.

    "-" is standard input. `rank` picks one of a result's plans; by default it is the best ranked.
    Raises InputError for a file that is unreadable or holds no such plan.
    """
    document, name = load_json(path, f"a plan: {_FORMS}")
    if isinstance(document, list):
        document = {"operations": document}
    if isinstance(document, dict) and "stages" in document:
        raise InputError(f"{name} holds a snapshot, not a plan. Give {_FORMS}.")
    kind = nearest_message(document, (Plan, Result, SolveResponse, EvaluateRequest, EvaluateResponse, Run))
    _drop_unwanted_operations(document, rank)
    message = to_message(document, kind(), name)
    if isinstance(message, Run) and not message.HasField("result"):
        raise InputError(f"{name} holds a run without a result. Save one that has succeeded.")
    if isinstance(message, SolveResponse | Run):
        message = message.result
    if isinstance(message, Result):
        return list(_pick(message, rank, name).operations)
    if rank is not None:
        raise InputError(f"{name} holds one plan, not a result with ranked plans. Leave the rank out.")
    plan = message.plan if isinstance(message, EvaluateResponse) else message
    if not plan.operations and not isinstance(message, EvaluateResponse) and "operations" not in document:
        raise InputError(f'{name} has no "operations". Give {_FORMS}.')
    return list(plan.operations)


def _drop_unwanted_operations(document: Any, rank: int | None) -> None:
    """Converting every plan of a large result would take far longer than solving it."""
    result = document.get("result", document) if isinstance(document, dict) else None
    plans = result.get("plans") if isinstance(result, dict) else None
    if isinstance(plans, list) and all(isinstance(p, dict) and type(p.get("rank")) is int for p in plans):
        wanted = min((plan["rank"] for plan in plans), default=0) if rank is None else rank
        for plan in plans:
            if plan["rank"] != wanted:
                plan.pop("operations", None)


def _pick(result: Result, rank: int | None, name: str) -> Plan:
    if not result.plans:
        raise InputError(f"{name} holds a result without plans. Save one from a solve that is not a check.")
    if rank is None:
        return min(result.plans, key=lambda plan: plan.rank)
    for plan in result.plans:
        if plan.rank == rank:
            return plan
    ranks = [plan.rank for plan in result.plans]
    raise InputError(f"{name} has no plan of rank {rank}. Its ranks go from {min(ranks)} to {max(ranks)}.")
