import json

import pytest
from google.protobuf import json_format

from wattplan import InputError, read_request
from wattplan.files.json_writer import format_json
from wattplan.generator import generate


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_request(path)
    return caught.value


def test_reads_a_snapshot_or_a_request(shop, save):
    bare = read_request(save(shop))
    whole = read_request(save({"snapshot": shop, "options": {"seed": "7", "energyWeight": 0}}))
    assert bare.snapshot.jobs[0].operations[0].machines[1].duration_minutes == 60
    assert whole.snapshot == bare.snapshot
    assert whole.options.seed == 7
    assert whole.options.HasField("energy_weight")


@pytest.mark.parametrize("write", [format_json, json_format.MessageToJson])
def test_reads_either_key_spelling(save, write):
    snapshot = generate("4-2-5")
    assert read_request(save(write(snapshot).encode())).snapshot == snapshot


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_reads_files_as_windows_saves_them(shop, save, encoding):
    text = json.dumps(shop, indent=2, ensure_ascii=False).replace("\n", "\r\n")
    assert read_request(save(text.encode(encoding))).snapshot.jobs[0].id == "Tür"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b" \n", "is empty"),
        ('{\n"plant_id": "Tür"}'.encode("cp1252"), "line 2: byte 0xFC is not valid UTF-8. Save the file as"),
        (b'{"jobs": [],\n}', "Remove the comma"),
        (b'{\n  // mine\n"jobs": []}', "line 2, column 3: not valid JSON at `// mine`. Remove the comment"),
        (b"{'jobs': []}", "straight double quotes"),
        (b'{"jobs": [', "ends too early"),
        (b'{"jobs": []}{}', "remove what follows"),
        (b"PK\x03\x04", "workbook"),
        pytest.param(b"[" * 100_000, "nests too deeply", id="deep"),
        (b"[]", "a list is not an object"),
        (b'{"jobs": [], "jobs": []}', "jobs: the field is given more than once"),
        ({"plant_id": "a", "plantId": "b"}, 'plantId: the field is also given as "plant_id"'),
        ({"snapshto": {}}, 'Did you mean "snapshot"?'),
        ({"jobs": [], "options": {}}, 'Move the other fields into "snapshot"'),
        ({"jobs": [{"operations": [{"duration": 3}]}]}, 'Did you mean "duration_minutes"?'),
        ({"jobs": [{"zzz": 3}]}, "use one of id, family, operations"),
        ({"jobs": {"id": "a"}}, "jobs: an object is not a list"),
        ({"jobs": [""]}, 'jobs[0]: "" is not an object'),
        ({"jobs": [{"id": 17}]}, "jobs[0].id: 17 is not text"),
        ({"jobs": [{"id": "\ud800"}]}, "half of a Unicode character"),
        ({"start_time": "2027-01-04T06:00:00"}, "end with the offset or Z"),
        ({"start_time": "2027-02-30T06:00:00Z"}, "is not a time that exists"),
        ({"setup_matrices": [{"minutes": [1, True]}]}, "minutes[1]: true is not a finite number"),
        ({"setup_matrices": [{"minutes": [float("nan")]}]}, "minutes[0]: NaN is not a finite number"),
        ({"setup_matrices": [{"minutes": [10**400]}]}, "is not a finite number"),
        ({"setup_matrices": [{"minutes": ["1,5"]}]}, "with a decimal point"),
        ({"setup_matrices": [{"minutes": [[1]]}]}, "single flat list"),
        ({"timezon": "UTC"}, 'Did you mean "time_zone"?'),
        ({"jobs": [{"due_date": "2027-01-04T06:00:00Z"}]}, 'Did you mean "due_time"?'),
        ({"jobs": [{"operations": [{"commited": {}}]}]}, 'Did you mean "committed"?'),
        ({"jobs": [{"operations": [{"done": {}, "running": {}}]}]}, "exclude each other"),
        ({"stages": [{"pausable": "yes"}]}, "is not true or false"),
        ({"calendars": [{"shifts": [{"start_time": "06:00"}]}]}, 'Did you mean "start"?'),
        ({"calendars": [{"shifts": [{"weekdays": ["Mon"]}]}]}, "Write 1 for Monday"),
        ({"plans": []}, "holds a plan, not a snapshot"),
        ({"options": {"seed": 1.5}}, "options.seed: 1.5 is not a whole number"),
        ({"options": {"max_plans": 2**31}}, "does not fit in 32 bits"),
        ({"options": {"algorithm": "moga"}}, "ALGORITHM_MOGA"),
    ],
)
def test_a_bad_file_is_refused_with_place_and_fix(save, content, expected):
    assert expected in str(refusal(save(content)))


def test_every_misspelt_field_gets_its_path_and_the_nearest_name(shop, save):
    shop["stages"][0]["machines"][1]["idelPowerKw"] = 1
    shop["jobs"][0]["famly"] = "a"
    machine, job = refusal(save({"snapshot": shop})).violations
    assert machine.field == "snapshot.stages[0].machines[1].idelPowerKw"
    assert machine.message.endswith('Did you mean "idle_power_kw"?')
    assert job.field == "snapshot.jobs[0].famly"
    assert job.message.endswith('Did you mean "family"?')


def test_faults_past_the_first_fifty_are_counted(save):
    error = refusal(save({"jobs": [{"id": number} for number in range(80)]}))
    assert (len(error.violations), error.omitted_count) == (50, 30)


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    for path in (tmp_path / "none.json", tmp_path):
        assert f"cannot read {path}" in str(refusal(path))
