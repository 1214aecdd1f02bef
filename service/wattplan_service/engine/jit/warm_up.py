"""Gets kernels ready before any request needs them."""

import os
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Any

from numba.core import event

from wattplan_service.engine.jit.cache import cache_root

Sample = Callable[[], None]


def compile_or_load(samples: Sequence[Sample], process_count: int) -> None:
    """Runs the samples, which are functions of a module. Other processes first compile what the cache lacks.

    numba compiles under one lock, so threads would not help.
    """
    cold = [sample for sample in samples if not _runs_from_cache(sample)]
    process_count = min(process_count, len(cold))
    if process_count > 1:
        compilers = [_start_compiler(cold[first::process_count]) for first in range(process_count)]
        for compiler in filter(None, compilers):
            compiler.wait()
            compiler.communicate()
    # Whatever a process has failed to do is done here, where its error shows.
    for sample in cold:
        sample()


class _NotCached(Exception):
    pass


class _RefuseToCompile(event.Listener):
    def on_start(self, _: Any) -> None:
        raise _NotCached

    def on_end(self, _: Any) -> None:
        pass


def _runs_from_cache(sample: Sample) -> bool:
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            sample()
    except _NotCached:
        return False
    return True


def _start_compiler(samples: Sequence[Sample]) -> subprocess.Popen[bytes] | None:
    names = [f"{sample.__module__}:{sample.__name__}" for sample in samples]
    shared = {"WATTPLAN_CACHE_DIR": str(cache_root()), "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, *names],
            env=os.environ | shared,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def _end_with_parent() -> None:
    """The pipe closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    for name in sys.argv[1:]:
        module, function = name.split(":")
        getattr(import_module(module), function)()
