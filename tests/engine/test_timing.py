import numpy as np
import pytest

from tests.engine import naive
from tests.engine.models import random_model
from wattplan_service.engine.archive import front, new_archive, offer_timed
from wattplan_service.engine.model import NONE, Options, Schedule
from wattplan_service.engine.problem import pack
from wattplan_service.engine.sequences import link_all, new_sequences
from wattplan_service.engine.timing import export, measure, start_early


def random_rows(floor, random):
    rows = {machine: [] for machine in floor.stage_of}
    for stage, machines in enumerate(floor.stages):
        for job in random.permutation(floor.visits(stage)).tolist():
            rows[random.choice([m for m in machines if floor.model.duration_seconds[job, m]])].append(job)
    return rows


def fill(problem, rows):
    sequences = new_sequences(problem)
    for machine, jobs in rows.items():
        sequences.operations["job"][machine, : len(jobs)], sequences.runs["count"][machine] = jobs, len(jobs)
    link_all(problem, sequences)
    return sequences


def played(floor, problem, sequences):
    arrays = np.zeros((3, *problem.previous.shape), np.int32)
    arrays[0] = NONE
    export(problem, sequences, arrays)
    return naive.play(floor, Schedule(*arrays))


def in_seconds(problem, goals):
    return tuple(
        problem.rules[0]["tick_seconds"] * x for x in (goals.makespan, goals.energy, goals.tardiness)
    )


@pytest.mark.parametrize("seed", range(200))
def test_timing_keeps_the_rules_and_only_saves(seed):
    floor, random = naive.Floor(random_model(seed)), np.random.default_rng(seed)
    problem = pack(floor.model, Options())
    sequences, archive = fill(problem, random_rows(floor, random)), new_archive(problem)
    makespan = start_early(problem, sequences, 0)
    early = measure(problem, sequences)
    assert in_seconds(problem, early) == played(floor, problem, sequences)
    for deadline in makespan, makespan + 3, makespan + 50:
        goals = offer_timed(problem, archive, sequences, deadline, 0)
        assert in_seconds(problem, goals) == played(floor, problem, sequences)
        assert goals.makespan <= deadline
        assert goals.tardiness == early.tardiness
        assert goals.energy <= early.energy + (deadline - makespan) * problem.rules[0]["always_on_kw"]


@pytest.mark.parametrize("seed", range(60))
def test_timing_is_exact_for_three_stages(seed):
    model = random_model(seed, floor=False, jobs=4, widths=[1 + seed % 2, 2, 1 + seed // 2 % 2], longest=6)
    floor, problem = naive.Floor(model), pack(model, Options())
    rows, tick = random_rows(floor, np.random.default_rng(seed)), problem.rules[0]["tick_seconds"]
    sequences, archive = fill(problem, rows), new_archive(problem)
    for deadline in range(80):
        offer_timed(problem, archive, sequences, deadline, 0)
    found = [(tick * time, tick * energy) for time, energy in front(archive)[["time", "energy"]].tolist()]
    assert found == naive.non_dominated(naive.all_timings(floor, rows))


@pytest.mark.parametrize("seed", range(10))
def test_the_archive_holds_the_front_of_all_that_was_offered(seed):
    floor = naive.Floor(random_model(seed, floor=False, jobs=6, widths=[3, 2]))
    problem, random = pack(floor.model, Options()), np.random.default_rng(seed)
    archive = new_archive(problem)
    offered = [
        offer_timed(problem, archive, fill(problem, random_rows(floor, random)), 0, 0) for _ in range(150)
    ]
    expected = naive.non_dominated((goals.makespan, goals.energy) for goals in offered)
    assert front(archive)[["time", "energy"]].tolist() == expected
    assert sorted(archive.points["slot"]) == list(range(len(archive.points)))
