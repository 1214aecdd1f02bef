"""Refuses a wrong path before any work is spent on it."""

import argparse
import os
from collections.abc import Sequence

from wattplan.errors import InputError


def check_target(arguments: argparse.Namespace, flag: str, path: str, endings: Sequence[str]) -> None:
    if not path.lower().endswith(tuple(endings)):
        raise InputError(f'{flag} is "{path}". Name a file that ends in {" or ".join(endings)}.')
    if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(f'{flag} is "{path}". Name a file in a folder that exists.')
    inputs = [
        getattr(arguments, name, None) for name in ("file", "plan", "result", "previous_plan", "against")
    ]
    inputs += getattr(arguments, "with_files", None) or ()
    for source in (*inputs, *getattr(arguments, "tariff_files", ()), *getattr(arguments, "load_files", ())):
        if source and os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"{flag} would overwrite the input {source}. Give it another name.")


def check_one_stdin(file: str | None, other_name: str, other: str | None) -> None:
    if file == other == "-":
        raise InputError(f"FILE and {other_name} cannot both be standard input. Give a path for one.")
