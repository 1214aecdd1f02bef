"""How kernels are compiled and cached."""

import hashlib
import os
import re
import tempfile
import warnings
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

_IMPORT = re.compile(r"^from (wattplan_service\.[\w.]+) import", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compiles a function that Python calls. It releases the GIL, and cannot allocate."""
    return _compile(function, forceinline=False)


def inline(function: Function) -> Function:
    """Compiles a small function into each kernel that calls it."""
    return _compile(function, forceinline=True)


def _compile(function: Function, forceinline: bool) -> Function:
    # Without numba's runtime no array is reference counted, which would cost more than small kernels do.
    compiler = numba.njit(
        nogil=True,
        cache=True,
        _nrt=False,
        error_model="numpy",
        no_cfunc_wrapper=True,
        forceinline=forceinline,
    )
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_cache_root() / _source_key(function.__module__))
    try:
        return cast(Function, compiler(function))
    finally:
        numba.config.CACHE_DIR = before


@cache
def _cache_root() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(os.environ.get("WATTPLAN_CACHE_DIR") or Path(home, "wattplan"))
    try:
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except OSError as error:
        warnings.warn(
            f"Kernels cannot be cached in {root} ({error.strerror}), so every start compiles them again. "
            "Set WATTPLAN_CACHE_DIR to a folder that can be written to.",
            stacklevel=1,
        )
        return Path(tempfile.mkdtemp(prefix="wattplan-cache-"))
    return root


@cache
def _source_key(module: str) -> str:
    """A hash of a module and of all that it imports from here: numba itself only watches the one file."""
    spec = find_spec(module)
    source = Path(spec.origin).read_text(encoding="utf-8") if spec and spec.origin else ""
    parts = [source, str(numba.config.BOUNDSCHECK), *map(_source_key, _IMPORT.findall(source))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]
