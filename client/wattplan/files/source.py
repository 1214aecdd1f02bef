"""From a path to JSON values."""

import os
import sys
from pathlib import Path
from typing import Any

from wattplan.errors import InputError
from wattplan.files.json_text import parse_json

_MAX_FILE_MIB = 512  # Indented JSON is several times the size of the request that it holds.


def load_json(path: str | os.PathLike[str], expected: str) -> tuple[Any, str]:
    """The document, and what errors call it. `expected` says what the file should hold."""
    name = "standard input" if path == "-" else os.fspath(path)
    return parse_json(_read_bytes(path, name), name, expected), name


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
