"""The image's entry point: `start.py COMMAND ...` runs a command with the kernels that were built in."""

import os
import platform
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from llvmlite import binding

_BUILT_IN = Path(__file__).with_name("kernels")
# What x86-64-v3 adds to the first x86-64, in LLVM's names.
_V3_FEATURES = (
    *("cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"),
    *("avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"),
)


def target_variables(features: Mapping[str, bool]) -> dict[str, str]:
    """numba keys its cache on the CPU. One name for all CPUs with AVX2 lets them share the kernels.

    Any other CPU keeps its own name, so it finds nothing in the cache and compiles what it can run.
    """
    if all(features.get(name) for name in _V3_FEATURES):
        return {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    return {}


def _copy_kernels(cache: Path) -> None:
    """numba reads only from a cache that it could also write to."""
    try:
        for source in _BUILT_IN.rglob("*.nb?"):
            copy = cache / source.relative_to(_BUILT_IN)
            # An index from an earlier start may also list what this CPU had to compile.
            if not copy.exists():
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(source, part := copy.with_suffix(f".{os.getpid()}.part"))
                part.replace(copy)
    except OSError as error:
        sys.exit(
            f"The kernels cannot be copied to {cache} ({error.strerror}). Mount a writable /tmp, "
            "as with --tmpfs /tmp, or set WATTPLAN_CACHE_DIR to a folder that can be written to."
        )


def main() -> None:
    command = sys.argv[1:]
    if not command or command[0].startswith("-"):
        command.insert(0, "wattplan-server")
    if platform.machine() == "x86_64" and "NUMBA_CPU_NAME" not in os.environ:
        os.environ.update(target_variables(binding.get_host_cpu_features()))
    if cache := os.environ.get("WATTPLAN_CACHE_DIR"):
        _copy_kernels(Path(cache))
    try:
        os.execvp(command[0], command)
    except OSError as error:
        sys.exit(f"{command[0]!r} cannot be run ({error.strerror}). Begin with wattplan-server or wattplan.")


if __name__ == "__main__":
    main()
