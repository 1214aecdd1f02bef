"""The installed `wattplan` command, run as people run it."""

import subprocess
import sys
import time
from pathlib import Path

from google.protobuf import json_format

from tests.server import environment
from wattplan.v1.plan_pb2 import Result
from wattplan.v1.runs_pb2 import Run

WATTPLAN = Path(sys.executable).with_name("wattplan")
PLANT = Path(__file__).parents[2] / "examples" / "plant.json"
QUICK = ("--max-evaluations", "2000")


def run(*arguments, stdin="", **variables):
    return subprocess.run(
        [WATTPLAN, *arguments], input=stdin, capture_output=True, text=True, env=environment(variables)
    )


def result_of(done):
    assert done.returncode == 0, done.stderr
    return json_format.Parse(done.stdout, Result())


def lines_of(done):
    """Standard output, without the padding of its table."""
    return [" ".join(line.split()) for line in done.stdout.splitlines()]


def start(*arguments, **variables):
    return subprocess.Popen(
        [WATTPLAN, *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment(variables),
    )


def run_of(done):
    assert done.returncode == 0, done.stderr
    return json_format.Parse(done.stdout, Run())


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value
