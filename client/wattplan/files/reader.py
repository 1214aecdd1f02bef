"""Reads the file that a command is given."""

import os
import sys
from pathlib import Path

from wattplan.errors import InputError
from wattplan.files.json_fields import to_message
from wattplan.files.json_text import parse_json
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot

_MAX_FILE_MIB = 512  # Indented JSON is several times the size of the request that it holds.


def read_request(path: str | os.PathLike[str]) -> SolveRequest:
    """Reads a Snapshot or a whole SolveRequest as proto3 JSON; "-" is standard input.

    Raises InputError for a file that is unreadable or is no such message. Whether the shop makes
    sense is for the server to say.
    """
    name = "standard input" if path == "-" else os.fspath(path)
    document = parse_json(_read_bytes(path, name), name)
    if isinstance(document, dict) and _is_request(document):
        return to_message(document, SolveRequest(), name)
    if isinstance(document, dict) and "options" in document:
        raise InputError(
            f'{name}: a Snapshot has no "options". Move the other fields into "snapshot": {{...}}.'
        )
    return SolveRequest(snapshot=to_message(document, Snapshot(), name))


def _is_request(document: dict[str, object]) -> bool:
    """Also goes by shape, so that a misspelt "snapshot" gets the right advice."""
    only_objects = bool(document) and all(isinstance(value, dict) for value in document.values())
    names = {name for field in Snapshot.DESCRIPTOR.fields for name in (field.name, field.json_name)}
    return "snapshot" in document or (only_objects and names.isdisjoint(document))


def _read_bytes(path: str | os.PathLike[str], name: str) -> bytes:
    limit = _MAX_FILE_MIB * 2**20
    try:
        if path == "-":
            content = sys.stdin.buffer.read(limit + 1)
        else:
            with Path(path).open("rb") as file:
                content = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}. Give the path of a JSON file.") from error
    if len(content) > limit:
        raise InputError(f"{name} is larger than {_MAX_FILE_MIB} MiB. Plan fewer jobs at a time.")
    return content
