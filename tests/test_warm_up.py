"""Compiling in several processes, with two small kernels in place of the engine's."""

import subprocess
import sys

import pytest

from tests.server import environment

SAMPLES = """
import os
from wattplan_service.engine.jit.kernels import inline, kernel, separate

@separate
def add(a, b):
    return a + b

@inline
def double(a):
    return add(a, a)

@kernel
def square(a, b):
    return a * b

@kernel
def multiply(a, b):
    return double(a) * b // 2

def note(function):
    assert function(2, 2) == 4
    with open("runs.txt", "a") as runs:
        print(os.getpid(), "loaded" if function.dispatcher.stats.cache_hits else "compiled", file=runs)

def first():
    note(square)

def second():
    note(multiply)
"""
PROGRAM = """
from samples import first, second
from wattplan_service.engine.jit.warm_up import compile_or_load
compile_or_load([first, second], 2)
"""


def warm_up(folder, cache):
    """How each run of a sample got its kernel, and the number of processes."""
    (folder / "runs.txt").unlink(missing_ok=True)
    variables = environment({"WATTPLAN_CACHE_DIR": str(cache), "TMPDIR": str(folder)})
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, env=variables, check=True)
    processes, ways = zip(*map(str.split, (folder / "runs.txt").read_text().splitlines()), strict=True)
    return list(ways), len(set(processes))


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "samples.py").write_text(SAMPLES)
    return tmp_path


def test_other_processes_fill_a_missing_cache_and_a_warm_one_is_only_loaded(folder):
    assert warm_up(folder, folder / "new/cache") == (["compiled", "compiled", "loaded", "loaded"], 3)
    assert warm_up(folder, folder / "new/cache") == (["loaded", "loaded"], 1)


def test_the_processes_share_a_temporary_cache_where_the_folder_cannot_be_written(folder):
    assert warm_up(folder, folder / "samples.py/cache") == (["compiled", "compiled", "loaded", "loaded"], 3)
