"""The rows of the sheet Plant that are solve options."""

import pytest

from tests.client.files.test_sheets import CLEAN
from wattplan import InputError, read_request
from wattplan.v1.plan_pb2 import SolveOptions


@pytest.fixture
def options_of(tmp_path):
    def read(row):
        for name, text in (CLEAN | {"plant": f"{CLEAN['plant']}{row}\n"}).items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return read_request(tmp_path).options

    return read


@pytest.mark.parametrize(
    ("row", "fields"),
    [
        ("Due margin (min),90", {"due_margin_minutes": 90}),
        ("Due margin (h),6", {"due_margin_minutes": 360}),
        ("due margin in hours,6", {"due_margin_minutes": 360}),
        ("Due margin,1:30", {"due_margin_minutes": 90}),
        ("Due margin,", {}),
        ("Max changed share,0", {"max_changed_share": 0}),
        ("Max changed share,12.5 %", {"max_changed_share": 0.125}),
        ("Skip invalid jobs,Yes", {"skip_invalid_jobs": True}),
        ("Margin,20", {}),
    ],
)
def test_a_row_gives_its_option(options_of, row, fields):
    assert options_of(row) == SolveOptions(**fields)


@pytest.mark.parametrize(
    "row",
    ["Due margin (shifts),1", "Due margin,soon", "Max changed share (%),1", "Skip invalid jobs,maybe"],
)
def test_a_row_that_is_unclear_is_refused_with_its_cell(options_of, row):
    with pytest.raises(InputError, match=r"cell [AB]3"):
        options_of(row)
