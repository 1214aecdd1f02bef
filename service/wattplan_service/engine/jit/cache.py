"""Where compiled kernels are kept."""

import hashlib
import os
import re
import tempfile
import warnings
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numba

_IMPORT = re.compile(r"^from (wattplan_service\.[\w.]+) import", re.MULTILINE)


def cache_folder(module: str) -> Path:
    return cache_root() / _source_key(module)


@cache
def cache_root() -> Path:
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
    parts = [source, str(bool(numba.config.BOUNDSCHECK)), *map(_source_key, _IMPORT.findall(source))]
    return hashlib.sha256("".join(parts).encode()).hexdigest()[:16]
