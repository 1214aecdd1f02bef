import threading
import time

import pytest

from tests.plants import large_plant, random_plant
from tests.simulation import assert_result_holds
from wattplan.v1 import plan_pb2
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.errors import RequestError
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import Abandoned, solve, warm_up


@pytest.fixture(scope="module")
def run():
    warm_up()
    cores = Cores(2)

    def run(request, **arguments):
        return solve(request, **{"cores": cores, "limits": Limits(), "arrived": time.monotonic()} | arguments)

    yield run
    cores.close()


def request_for(snapshot, **options):
    return SolveRequest(snapshot=snapshot, options={"time_limit_seconds": 60} | options)


@pytest.mark.parametrize("algorithm", plan_pb2.Algorithm.keys()[1:])
@pytest.mark.parametrize("seed", range(40))
def test_the_simulation_accepts_every_plan_of_a_random_plant(run, seed, algorithm):
    options = {"seed": seed - 20, "energy_weight": seed % 5 / 4, "max_plans": 1 + seed % 7}
    request = request_for(random_plant(seed), max_evaluations=1000, algorithm=algorithm, **options)
    assert_result_holds(request, run(request))


@pytest.mark.parametrize("seed", range(10))
def test_the_front_is_at_least_as_good_as_the_baseline(run, seed):
    result = run(request_for(random_plant(seed), max_evaluations=300, max_plans=1000))
    assert any(
        plan.makespan_minutes <= result.baseline.makespan_minutes
        and plan.energy_kwh.total <= result.baseline.energy_kwh.total * (1 + 1e-6)
        for plan in result.plans
    )


def test_an_evaluation_limit_gives_the_same_plans_whatever_the_clock_and_threads(run):
    request = request_for(large_plant(15, 3, 3), max_evaluations=3000, seed=4)
    one_core = Cores(1)
    first, second = run(request), run(request, cores=one_core, arrived=time.monotonic() - 30)
    one_core.close()
    assert first.stats.stop_reason == plan_pb2.STOP_REASON_EVALUATION_LIMIT
    assert (first.plans, first.quality) == (second.plans, second.quality)


def test_a_longer_search_scores_a_higher_hypervolume(run):
    short, long = (run(request_for(large_plant(15, 3, 3), max_evaluations=count)) for count in (1, 20_000))
    assert 0 < short.quality.hypervolume < long.quality.hypervolume - 0.1 < 0.9


def test_time_counts_from_arrival(run):
    request = request_for(large_plant(15, 3, 3))
    result = run(request, arrived=time.monotonic() - 61)
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT
    assert result.stats.elapsed_seconds >= 61
    assert not result.notices
    assert_result_holds(request, result)


def test_a_deadline_ends_the_search_with_a_notice(run):
    result = run(request_for(large_plant(15, 3, 3)), deadline=time.monotonic() + 0.1)
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_TIME_LIMIT
    assert [notice.code for notice in result.notices] == ["TIME_LIMIT_SHORTENED"]


def test_stop_returns_what_progress_last_showed(run):
    request, stop, seen = request_for(large_plant(15, 3, 3), max_plans=100), threading.Event(), []

    def on_progress(progress):
        seen.append(progress)
        if len(seen) == 2:
            stop.set()

    result = run(request, stop=stop, on_progress=on_progress)
    assert result.stats.stop_reason == plan_pb2.STOP_REASON_STOPPED
    assert seen[0].stats.evaluation_count < seen[1].stats.evaluation_count == result.stats.evaluation_count
    fastest = min(result.plans, key=lambda plan: plan.makespan_minutes)
    assert seen[1].front[0].time_value == fastest.makespan_minutes
    assert seen[1].front[0].energy_value == pytest.approx(fastest.energy_kwh.total, rel=1e-5)
    assert seen[1].quality.hypervolume == pytest.approx(result.quality.hypervolume, abs=1e-3)


def test_an_abandoned_solve_builds_no_answer(run):
    abandon = threading.Event()
    with pytest.raises(Abandoned):
        run(request_for(large_plant(15, 3, 3)), abandon=abandon, on_progress=lambda _: abandon.set())


def test_without_a_start_time_the_plan_starts_on_arrival(run):
    request = request_for(large_plant(1, 1, 1), max_evaluations=1)
    request.snapshot.ClearField("start_time")
    before = time.time()
    start = run(request, arrived=time.monotonic() - 30).plans[0].operations[0].start_time
    assert before - 31 <= start.seconds <= time.time() - 29


def test_the_largest_powers_give_right_figures(run):
    request = request_for(large_plant(6, 2, 2), max_evaluations=500)
    machine = request.snapshot.stages[0].machines[0]
    machine.process_power_kw = machine.idle_power_kw = 1e9
    assert_result_holds(request, run(request))


@pytest.mark.parametrize("job_count", [3, 200])
def test_setups_that_pass_the_horizon_get_a_named_error(run, job_count):
    request = request_for(large_plant(job_count, 1, 1), max_evaluations=200)
    request.snapshot.setup_matrices[0].minutes[:] = [700 * 1440] * 25
    with pytest.raises(RequestError, match="horizon of 731 days"):
        run(request)


def test_a_plan_is_returned_although_the_baseline_passes_the_horizon(run):
    request = request_for(large_plant(2, 1, 1), max_evaluations=2000)
    request.snapshot.jobs[0].family, request.snapshot.jobs[1].family = "oak", "ash"
    request.snapshot.setup_matrices[0].minutes[1] = 731 * 1440
    result = run(request)
    assert_result_holds(request, result)
    assert not result.HasField("baseline")
    assert [notice.code for notice in result.notices] == ["NO_BASELINE"]
