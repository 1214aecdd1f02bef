import json
import subprocess
import sys

from tests.exact.shops import waiting_shop
from wattplan.files.json_writer import format_json

COMMAND = ["-m", "wattplan_service.exact"]
WITHOUT_HIGHS = [
    "-c",
    "import runpy, sys; sys.modules['highspy'] = None;"
    "runpy.run_module('wattplan_service.exact', None, '__main__')",
]


def run(*arguments, command=COMMAND):
    line = [sys.executable, *command, *arguments]
    return subprocess.run(line, input=format_json(waiting_shop()), capture_output=True, text=True)


def test_json_holds_the_front_within_the_makespan():
    plans = json.loads(run("-", "--json", "--max-makespan", "9").stdout)["plans"]
    assert sorted(plan["makespan_minutes"] for plan in plans) == [7, 8, 9]


def test_too_little_time_is_a_failure_with_advice():
    done = run("-", "--time-limit", "1e-9")
    assert (done.returncode, done.stdout) == (1, "")
    assert "Raise --time-limit" in done.stderr


def test_the_example_plant_is_refused_for_its_shifts_and_due_times():
    done = run("examples/plant.json")
    assert done.returncode == 2
    assert "has calendar_id, which the MILP does not model" in done.stderr
    assert done.stderr.count("has due_time") == 1


def test_without_highs_it_says_what_to_install():
    done = run("-", command=WITHOUT_HIGHS)
    assert done.returncode == 1
    assert done.stderr.endswith("pip install '.[exact]'\n")
