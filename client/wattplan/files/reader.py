"""Reads the shop that a command is given."""

import os
from typing import Any

from wattplan.errors import InputError
from wattplan.files.json_fields import nearest_message, to_message
from wattplan.files.source import load_json
from wattplan.v1.scheduler_pb2 import EvaluateRequest, SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot


def read_request(path: str | os.PathLike[str]) -> SolveRequest:
    """Reads a Snapshot or a whole SolveRequest as proto3 JSON; "-" is standard input.

    Raises InputError for a file that is unreadable or is no such message. Whether the shop makes
    sense is for the server to say.
    """
    return _to_solve_request(*load_json(path, "a Snapshot or a SolveRequest as JSON"))


def read_any_request(path: str | os.PathLike[str]) -> SolveRequest | EvaluateRequest:
    """Like `read_request`, but the file may also hold an EvaluateRequest."""
    document, name = load_json(path, "a Snapshot or an EvaluateRequest as JSON")
    if (
        _is_request(document)
        and nearest_message(document, (SolveRequest, EvaluateRequest)) is EvaluateRequest
    ):
        return to_message(document, EvaluateRequest(), name)
    return _to_solve_request(document, name)


def _to_solve_request(document: Any, name: str) -> SolveRequest:
    if _is_request(document):
        return to_message(document, SolveRequest(), name)
    keys = document.keys() if isinstance(document, dict) else set()
    if "stages" not in keys and keys & {"plans", "result", "plan", "operations"}:
        raise InputError(f"{name} holds a plan, not a snapshot. Give the file with the stages and jobs here.")
    for key in "options", "operations", "validate_only", "validateOnly":
        if key in keys:
            raise InputError(
                f'{name}: a Snapshot has no "{key}". Move the other fields into "snapshot": {{...}}.'
            )
    return SolveRequest(snapshot=to_message(document, Snapshot(), name))


def _is_request(document: Any) -> bool:
    """Also goes by the nearest names, so that a misspelt "snapshot" gets the right advice."""
    if not isinstance(document, dict):
        return False
    names = {name for field in Snapshot.DESCRIPTOR.fields for name in (field.name, field.json_name)}
    return "snapshot" in document or (
        names.isdisjoint(document)
        and nearest_message(document, (Snapshot, SolveRequest)) is SolveRequest
        and any(isinstance(value, dict) for value in document.values())
    )
