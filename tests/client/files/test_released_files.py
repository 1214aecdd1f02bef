"""Files that release 0.1.0 wrote. The JSON beside them is what that release read from them."""

from pathlib import Path

import pytest

from wattplan import read_plan, read_request

RELEASED = Path(__file__).with_name("released")


@pytest.mark.parametrize("name", ["plant.xlsx", "plant"])
def test_a_released_template_reads_as_before(name):
    assert read_request(RELEASED / name) == read_request(RELEASED / "plant.json")


@pytest.mark.parametrize("name", ["plan.xlsx", "plan.csv"])
def test_a_released_dispatch_list_reads_as_before(name):
    operations = read_plan(RELEASED / name, as_previous=True)
    assert len(operations) > 100
    assert operations == read_plan(RELEASED / "plan.json")
