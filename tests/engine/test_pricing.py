from dataclasses import replace
from itertools import permutations, product

import numpy as np
import pytest

from tests.engine import naive
from tests.engine.models import finished_search, priced_model
from wattplan_service.engine.aims import Aims
from wattplan_service.engine.archive import front, new_archive
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.model import Algorithm, Options, Rates, Schedule, TimeGoal
from wattplan_service.engine.rates import integral, integrals, pack_rates
from wattplan_service.engine.timed_annealing import TimedAnnealing


@pytest.mark.parametrize("seed", range(5))
def test_running_sums_are_the_sums_of_the_ticks(seed):
    random = np.random.default_rng(seed)
    starts = np.append(0, np.cumsum(random.choice([1, 2, 90], 40)))
    values, times = random.normal(size=41), np.arange(starts[-1] + 50)
    rates = pack_rates(Rates(starts, values), 1)
    expected = np.append(0, np.cumsum(values[np.searchsorted(starts, times, "right") - 1]))[:-1] / rates.scale
    assert [integral(rates, time) for time in times] == pytest.approx(expected)
    assert integrals(rates, times) == pytest.approx(expected)


@pytest.mark.parametrize("algorithm", [Algorithm.MEMETIC, Algorithm.MOGA])
@pytest.mark.parametrize("seed", range(120))
def test_every_priced_plan_keeps_the_rules_and_costs_what_it_says(seed, algorithm):
    floor, goal = naive.Floor(priced_model(seed)), list(TimeGoal)[seed % 2]
    search = finished_search(floor.model, Options(algorithm, goal, seed, max_evaluations=4000))
    assert search.baseline_goals[1] * 3600 == pytest.approx(naive.priced(floor, search.baseline))
    rows = range(0, len(search.front()), 1 + len(search.front()) // 5)
    for point, schedule in zip(search.front()[list(rows)], search.schedules(rows), strict=True):
        makespan, _, tardiness = naive.play(floor, schedule)
        time = makespan if goal is TimeGoal.MAKESPAN else tardiness
        assert point == pytest.approx((time, naive.priced(floor, schedule) / 3600), abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_two_jobs_on_two_machines_against_every_start(seed):
    model = priced_model(seed, floor=False, jobs=2, widths=[2], longest=4)
    machines = replace(model.machines, table=np.full(2, naive.NONE))
    floor, points = (
        naive.Floor(replace(model, machines=machines, duration_seconds=model.duration_seconds + 1)),
        [],
    )
    for chosen, starts in product(product(range(2), repeat=2), product(range(25), repeat=2)):
        ends = starts + floor.model.duration_seconds[[0, 1], chosen]
        apart = chosen[0] != chosen[1] or any(ends[a] <= starts[b] for a, b in permutations(range(2)))
        if apart and max(ends) <= 25:
            schedule = Schedule(np.array([chosen]), np.array([starts]), np.array([starts]))
            points.append((max(ends), round(naive.priced(floor, schedule))))
    search = finished_search(floor.model, Options(max_makespan_seconds=25, max_evaluations=40_000))
    assert [(time, round(cost * 3600)) for time, cost in search.front().tolist()] == naive.non_dominated(
        points
    )


def test_a_priced_search_repeats_with_any_number_of_threads():
    model, options = priced_model(2, jobs=12, widths=[2, 2]), Options(max_evaluations=40_000)
    one, three = (finished_search(model, options, threads) for threads in (1, 3))
    assert np.array_equal(one.front(), three.front())


def test_one_spike_after_a_week_of_next_to_nothing_stays_within_32_bits():
    rates = pack_rates(Rates(np.array([0, 9 * 86_400]), np.array([1e-300, 1e9])), 3600)
    assert rates.steps["rate"].max() == pytest.approx(1e6)


def test_a_run_keeps_its_deadline_when_its_plan_cannot():
    search = finished_search(priced_model(2, jobs=12, widths=[2, 2]), Options(max_evaluations=4000), 1)
    problem, archive = search._problem, search._archive
    aims, points = Aims(problem, archive, search._bounds), front(archive)
    deadline = int(points["makespan"][0])
    annealing, found = TimedAnnealing(problem, aims, Streams(1).new()), new_archive(problem)
    annealing.start(aims.fastest()._replace(deadline=deadline), archive.plans[points["slot"][-1]])
    annealing.run_through(50, found)
    assert front(found)["makespan"].max() <= deadline < points["makespan"][-1]
