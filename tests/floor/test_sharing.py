"""Solve and Evaluate against the simulation, on plants that mix crews, tools and a meter with the rest."""

import random

import pytest

from tests.floor.naive import random_rows
from tests.floor.rules import Floor
from tests.floor.sharing_drawing import sharing_request
from tests.floor.test_evaluate_agrees import evaluated
from tests.simulation import assert_same_figures, play

SHARING_CODES = {"RESOURCE_SHORT", "POWER_LIMIT_PASSED"}


@pytest.mark.parametrize("seed", range(60))
def test_evaluate_finds_a_shortage_where_the_simulation_does(seed):
    snapshot, rng = sharing_request(seed, never=["committed"], max_jobs=4).snapshot, random.Random(seed)
    floor = Floor(snapshot)
    for delay_seconds in 0, 600, 3000:
        rows = random_rows(floor, rng, delay_seconds)
        response = evaluated(snapshot, rows)
        codes = {each.code for each in response.violations}
        try:
            played = play(floor, rows)
        except AssertionError as complaint:
            assert codes and codes <= SHARING_CODES, f"Evaluate misses this: {complaint}"
        else:
            assert not codes
            assert_same_figures(response.plan, played)
