import json

import pytest

from tests.client.commands import run


@pytest.fixture
def shop():
    """One job, on a fast machine (30 min, 10 kWh) or a thrifty one (60 min, 5 kWh)."""
    machines = [{"id": "fast", "process_power_kw": 20}, {"id": "thrifty", "process_power_kw": 5}]
    choices = [
        {"machine_id": "fast", "duration_minutes": 30},
        {"machine_id": "thrifty", "duration_minutes": 60},
    ]
    return {
        "start_time": "2027-01-04T06:00:00Z",
        "stages": [{"id": "cut", "machines": machines}],
        "jobs": [{"id": "Tür", "operations": [{"stage_id": "cut", "machines": choices}]}],
    }


@pytest.fixture
def row():
    """A whole plan of that shop."""
    return {"job_id": "Tür", "stage_id": "cut", "machine_id": "thrifty", "start_time": "2027-01-04T06:00:00Z"}


@pytest.fixture
def solve(server):
    return lambda *arguments, **more: run("solve", *arguments, WATTPLAN_SERVER=server.address, **more)


@pytest.fixture
def save(tmp_path):
    """Writes bytes as they are, and anything else as JSON."""

    def write(content, name="shop.json"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        return path

    return write
