"""The archive against a comparison of all pairs."""

import numpy as np
import pytest

from tests.engine import naive
from tests.engine.models import random_model
from wattplan_service.engine.front.archive import enter, front, new_archive
from wattplan_service.engine.model import NONE
from wattplan_service.engine.timing.pricing import Goals
from wattplan_service.engine.timing.problem import pack


@pytest.mark.parametrize("tardiness_is_goal", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_it_holds_the_front_of_the_plans_that_are_best_on_what_comes_first(seed, tardiness_is_goal):
    random, longest = np.random.default_rng(seed), 15
    archive, offered, rows = new_archive(pack(random_model(0)), longest, tardiness_is_goal), [], {}
    for _ in range(150):
        makespan, tardiness, energy, late_starts = random.integers(
            [25, 3 + 20 * tardiness_is_goal, 20, 2]
        ).tolist()
        time = tardiness if tardiness_is_goal else makespan
        goals = Goals(makespan, float(tardiness), float(energy + 25 - time), 0, late_starts, 0.0)
        first = max(makespan - longest, 0), late_starts, 0 if tardiness_is_goal else tardiness
        offered.append((first, (time, goals.energy)))
        if (slot := enter(archive, goals)) != NONE:
            rows[slot] = time, goals.energy
        expected = naive.non_dominated(point for own, point in offered if own == min(offered)[0])
        assert front(archive)[["time_key", "energy"]].tolist() == expected
        assert [rows[slot] for slot in front(archive)["slot"]] == expected
