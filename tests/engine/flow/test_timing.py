import numpy as np
import pytest

from tests.engine import naive
from tests.engine.models import HORIZON, flow_shop, random_model, schedule_of
from tests.engine.playback import play
from wattplan_service.engine.flow.sequences import link_all, new_sequences, save_plan
from wattplan_service.engine.flow.timing import offer, offer_timed, start_early
from wattplan_service.engine.front.archive import front, new_archive
from wattplan_service.engine.jit.arrays import zeros
from wattplan_service.engine.timing.problem import STORED


def random_rows(floor, random):
    rows = {machine: [] for machine in floor.stage_of}
    for stage, machines in enumerate(floor.stages):
        for job in random.permutation(floor.visits(stage)).tolist():
            rows[random.choice([m for m in machines if floor.seconds[job, m]])].append(job)
    return rows


def fill(shop, rows):
    sequences = new_sequences(shop)
    for machine, jobs in rows.items():
        sequences.operations["job"][machine, : len(jobs)], sequences.queues["count"][machine] = (
            jobs,
            len(jobs),
        )
    link_all(shop, sequences)
    return sequences


def played(floor, shop, sequences):
    """Makespan and energy in ticks."""
    save_plan(shop, sequences, stored := zeros(shop.operation_count, STORED))
    return tuple(
        value / shop.problem.grid for value in play(floor.model, schedule_of(shop.problem, stored))[:2]
    )


def empty_archive(shop):
    return new_archive(shop.problem, HORIZON, False)


@pytest.mark.parametrize("seed", range(100))
def test_timing_keeps_the_rules_and_only_saves(seed):
    floor, random = naive.Floor(random_model(seed, floor=False, releases=True)), np.random.default_rng(seed)
    shop = flow_shop(floor.model)
    sequences, archive = fill(shop, random_rows(floor, random)), empty_archive(shop)
    makespan = start_early(shop, sequences, 0)
    early = offer(shop, archive, sequences)
    assert early == played(floor, shop, sequences)
    for deadline in makespan, makespan + 3, makespan + 50:
        goals = offer_timed(shop, archive, sequences, deadline)
        assert goals == played(floor, shop, sequences)
        assert goals[0] <= deadline and goals[1] <= early[1]


@pytest.mark.parametrize("seed", range(60))
def test_timing_is_exact_for_three_stages(seed):
    model = random_model(seed, floor=False, jobs=4, widths=[1 + seed % 2, 2, 1 + seed // 2 % 2], longest=6)
    floor, shop = naive.Floor(model), flow_shop(model)
    rows = random_rows(floor, np.random.default_rng(seed))
    sequences, archive = fill(shop, rows), empty_archive(shop)
    for deadline in range(80):
        offer_timed(shop, archive, sequences, deadline)
    found = front(archive)[["makespan", "energy"]].tolist()
    assert found == naive.non_dominated(naive.all_timings(floor, rows))


@pytest.mark.parametrize("seed", range(10))
def test_the_archive_holds_the_front_of_all_that_was_offered(seed):
    floor = naive.Floor(random_model(seed, floor=False, jobs=6, widths=[3, 2]))
    shop, random = flow_shop(floor.model), np.random.default_rng(seed)
    archive = empty_archive(shop)
    offered = [offer_timed(shop, archive, fill(shop, random_rows(floor, random)), 0) for _ in range(150)]
    expected = naive.non_dominated(offered)
    assert front(archive)[["makespan", "energy"]].tolist() == expected
    assert sorted(archive.points["slot"]) == list(range(len(archive.points)))
