"""A limit, a demand charge and the other load, given by flags."""

import json

import pytest

from tests.client.commands import run

PRICES = {
    "periods": [{"start_time": "2027-01-04T00:00:00Z", "price_per_kwh": 0.2}],
    "end_time": "2027-02-01T00:00:00Z",
}


@pytest.fixture
def evaluate(server, save, shop, row):
    """The thrifty machine draws 5 kW for an hour."""

    def evaluate(*flags, **changes):
        files = save(shop | {"tariff": PRICES} | changes), save([row], "plan.json")
        return run("evaluate", *files, "--json", *flags, WATTPLAN_SERVER=server.address)

    return evaluate


def test_the_flags_give_a_meter_to_a_plant_without_one(evaluate, save):
    loads = save(b"time,kWh\n2027-01-04T06:00Z,10\n2027-01-04T06:30Z,15\n2027-01-04T07:00Z,1\n", "loads.csv")
    done = evaluate(
        "--other-load", loads, "--demand-charge", "10", "--paid-peak", "32", "--power-limit", "34"
    )
    assert done.returncode == 3, done.stderr
    answer = json.loads(done.stdout)
    assert answer["plan"]["metered_peak_kw"] == 35
    assert answer["plan"]["cost"]["demand"] == 30
    assert "35 kW from 2027-01-04T06:30:00Z, above the limit of 34 kW" in answer["violations"][0]["message"]


def test_a_flag_changes_only_what_it_names(evaluate):
    meter = {"demand_charges": [{"price_per_kw": 10, "paid_peak_kw": 1}], "limits": [{"power_kw": 1}]}
    done = evaluate("--paid-peak", "3", "--power-limit", "5", meter=meter)
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["plan"]["cost"]["demand"] == 20


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--paid-peak", "3"], "Add --demand-charge"),
        (["--load-unit", "kW"], "Add --other-load"),
        (["--power-limit=-1"], "--power-limit: the meter's limit has power_kw -1"),
        (["--meter-interval", "7"], "--meter-interval: the meter has interval_minutes 7"),
    ],
)
def test_a_fault_names_the_flag(evaluate, flags, complaint):
    done = evaluate(*flags)
    assert done.returncode == 2
    assert complaint in done.stderr


def test_a_stored_snapshot_takes_no_meter_flags(server):
    done = run("runs", "create", "--plant", "works", "--power-limit", "400", WATTPLAN_SERVER=server.address)
    assert done.returncode == 2
    assert "a stored snapshot has its own meter" in done.stderr
