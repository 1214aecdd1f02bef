"""The installed `wattplan` command, run as people run it."""

import subprocess
import sys
from pathlib import Path

from google.protobuf import json_format

from tests.server import environment
from wattplan.v1.plan_pb2 import Result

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
