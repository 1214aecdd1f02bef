import json

import pytest
from google.protobuf import json_format

from tests.report.browser import chromium
from wattplan.v1.snapshot_pb2 import Snapshot


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


@pytest.fixture
def shop():
    """One job that is late either way: in 30 min for 10 kWh, or in 60 min for 5 kWh, at 0.20 EUR each."""
    machines = [{"id": "fast", "process_power_kw": 20}, {"id": "thrifty", "process_power_kw": 5}]
    choices = [
        {"machine_id": "fast", "duration_minutes": 30},
        {"machine_id": "thrifty", "duration_minutes": 60},
    ]
    document = {
        "start_time": "2027-01-04T06:00:00Z",
        "time_zone": "Europe/Berlin",
        "stages": [{"id": "cut", "machines": machines}],
        "jobs": [
            {
                "id": "door",
                "due_time": "2027-01-04T06:20:00Z",
                "operations": [{"stage_id": "cut", "machines": choices}],
            }
        ],
        "tariff": {
            "currency": "EUR",
            "periods": [{"start_time": "2027-01-04T00:00:00Z", "price_per_kwh": 0.2}],
            "end_time": "2027-12-01T00:00:00Z",
        },
    }
    return json_format.Parse(json.dumps(document), Snapshot())
