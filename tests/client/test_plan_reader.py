import json

import pytest

from wattplan import InputError, read_plan


def machines(path, **choice):
    return [operation.machine_id for operation in read_plan(path, **choice)]


@pytest.mark.parametrize(
    "wrap",
    [
        lambda rows: rows,
        lambda rows: {"operations": rows},
        lambda rows: {"rank": 3, "makespanMinutes": 60, "operations": rows},
        lambda rows: {"plans": [{"rank": 1, "operations": rows}], "baseline": {}},
        lambda rows: {"result": {"plans": [{"rank": 1, "operations": rows}]}},
        lambda rows: {"snapshot": {}, "operations": rows},
        lambda rows: {"plan": {"operations": rows}, "violations": []},
    ],
)
def test_reads_a_plan_from_any_message_that_holds_one(save, row, wrap):
    assert machines(save(wrap([row]))) == ["thrifty"]


def test_reads_a_result_that_powershell_redirected(save, row):
    text = json.dumps({"plans": [{"rank": 1, "operations": [row]}]}, indent=2, ensure_ascii=False)
    assert read_plan(save(text.replace("\n", "\r\n").encode("utf-16")))[0].job_id == "Tür"


def test_a_rank_picks_its_plan_wherever_that_stands(save, row):
    plans = [{"rank": 2, "operations": [row]}, {"rank": 1, "operations": [row | {"machine_id": "fast"}]}]
    path = save({"plans": plans})
    assert (machines(path), machines(path, rank=2)) == (["fast"], ["thrifty"])


@pytest.mark.parametrize(
    ("content", "rank", "expected"),
    [
        (b"", None, "is empty. It should hold a plan"),
        (7, None, "7 is not an object"),
        ({}, None, 'has no "operations"'),
        ({"stages": []}, None, "holds a snapshot, not a plan"),
        ({"plans": []}, None, "a result without plans"),
        ({"plans": [{"rank": 1}, {"rank": 2}]}, 3, "Its ranks go from 1 to 2"),
        ([], 2, "Leave the rank out"),
        ({"operatoins": []}, None, 'Did you mean "operations"?'),
        ([{"machine": "saw"}], None, 'Did you mean "machine_id"?'),
        ([{"start_time": "04.01.2027 07:00"}], None, "operations[0].start_time"),
    ],
)
def test_a_file_without_the_plan_is_refused(save, content, rank, expected):
    with pytest.raises(InputError) as caught:
        read_plan(save(content), rank=rank)
    assert expected in str(caught.value)
