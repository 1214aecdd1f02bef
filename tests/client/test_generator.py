import pytest

from wattplan import InputError
from wattplan.generator import generate


def test_values_span_the_ranges_of_table_3():
    shop = generate("60-5-20", seed=1)
    machines = [machine for stage in shop.stages for machine in stage.machines]
    choices = [choice for job in shop.jobs for operation in job.operations for choice in operation.machines]
    matrix = shop.setup_matrices[0]
    assert (len(shop.jobs), len(shop.stages), len(machines), len(choices)) == (60, 5, 20, 1200)
    assert {choice.duration_minutes for choice in choices} == set(range(30, 101))
    assert {choice.power_kw for choice in choices} == {8, 9, 10}
    assert {machine.idle_power_kw for machine in machines} == {3, 4, 5}
    assert {minutes for index, minutes in enumerate(matrix.minutes) if index % 61} == {1, 2, 3, 4, 5}
    assert set(matrix.minutes[::61]) == {0}
    assert set(matrix.power_kw) == {5, 6, 7}


@pytest.mark.parametrize("machine_count", range(6, 16))
def test_a_stage_has_two_to_five_machines(machine_count):
    sizes = [len(stage.machines) for stage in generate(f"1-3-{machine_count}").stages]
    assert sum(sizes) == machine_count
    assert set(sizes) <= {2, 3, 4, 5}


def test_the_seed_decides_the_shop():
    assert generate("5-2-6", 1) == generate("5-2-6", 1)
    assert generate("5-2-6", 1) != generate("5-2-6", -1)


@pytest.mark.parametrize(
    ("size", "advice"),
    [
        ("60x5x20", "like 60-5-20"),
        ("0-2-4", "each above 0"),
        ("10-3-5", "6 to 15 machines"),
        ("10-3-16", "6 to 15 machines"),
        ("10-51-102", "at most 50"),
        ("5000-5-20", "at most 447 jobs"),
    ],
)
def test_a_bad_size_is_refused_with_advice(size, advice):
    with pytest.raises(InputError, match=advice):
        generate(size)
