"""The image's entry point and pins. Building the image itself takes too long for a test."""

import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest

from tests.deploy.manifests import DEPLOY, ROOT

START = DEPLOY / "image/start.py"
HASWELL = (
    *("avx", "avx2", "bmi", "bmi2", "cx16", "f16c", "fma", "lzcnt", "movbe", "popcnt", "sahf"),
    *("sse3", "sse4.1", "sse4.2", "ssse3", "xsave"),
)


def test_only_a_cpu_with_every_instruction_gets_the_built_in_kernels():
    target_variables = runpy.run_path(str(START))["target_variables"]
    features = dict.fromkeys(HASWELL, True)
    assert target_variables(features) == {"NUMBA_CPU_NAME": "x86-64-v3", "NUMBA_CPU_FEATURES": ""}
    for missing in HASWELL:
        assert target_variables(features | {missing: False}) == {}


@pytest.fixture
def start(tmp_path):
    shutil.copy(START, tmp_path)
    (tmp_path / "kernels/key").mkdir(parents=True)
    for name in "a.nbi", "a.1.nbc":
        (tmp_path / "kernels/key" / name).write_text("built in")

    def run(cache, *command):
        variables = {**os.environ, "WATTPLAN_CACHE_DIR": str(cache)}
        line = [sys.executable, tmp_path / "start.py", *command]
        return subprocess.run(line, env=variables, capture_output=True, text=True)

    return run


def test_kernels_are_copied_and_those_of_an_earlier_start_are_kept(start, tmp_path):
    (tmp_path / "cache/key").mkdir(parents=True)
    (tmp_path / "cache/key/a.nbi").write_text("earlier, ")
    done = start(tmp_path / "cache", "cat", tmp_path / "cache/key/a.nbi", tmp_path / "cache/key/a.1.nbc")
    assert done.stdout == "earlier, built in"


def test_a_cache_that_cannot_be_written_is_explained(start, tmp_path):
    done = start(tmp_path / "start.py/cache", "true")
    assert done.returncode == 1
    assert "Mount a writable /tmp" in done.stderr


def test_the_image_pins_every_dependency_at_the_tested_version():
    def pins(path):
        return set(re.findall(r"^([\w.-]+)==(\S+)", path.read_text(), re.MULTILINE))

    image = pins(DEPLOY / "image/requirements.txt")
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert {re.match(r"[\w.-]+", line)[0] for line in needed} <= set(dict(image)), "Run make pins."
    assert image <= pins(ROOT / "requirements-dev.txt"), "Run make pins."
