import numpy as np
import pytest

from benchmarks.common import flow_shop, model_of
from benchmarks.paper_study.metrics import front_of, igd, spacing
from benchmarks.paper_study.runs import run
from benchmarks.paper_study.study import run_study
from tests.engine import naive
from wattplan.generator import generate
from wattplan_service.engine.flow.decoder import new_batch
from wattplan_service.engine.flow.evolution import FlowEvolution
from wattplan_service.engine.front.archive import front, new_archive
from wattplan_service.engine.genetic.population import MOGA, PESA2
from wattplan_service.engine.jit.random import Streams


def test_a_front_counts_each_unbeaten_point_once():
    points = np.array([[3.0, 1], [1, 4], [3, 1], [1, 5], [4, 1], [2, 2]])
    assert front_of(points).tolist() == [[1, 4], [2, 2], [3, 1]]


def test_spacing_is_equation_22():
    # Gaps of 5 and 15 are each 5 from their mean of 10.
    assert spacing(np.array([[0.0, 16], [3, 12], [12, 0]])) == (5 + 5) / (2 * 10)
    assert spacing(np.array([[0.0, 16], [3, 12]])) == spacing(np.array([[0.0, 16]])) == 0


def test_igd_is_equation_23():
    reference, found = (
        np.array([[0.0, 20], [10, 10], [20, 0]]),
        np.array([[3.0, 20], [10, 10], [20, 4], [99, 1]]),
    )
    assert igd(found, reference) == pytest.approx((3**2 + 0 + 4**2) ** 0.5 / 3)


def test_a_run_reports_the_minutes_and_kwh_of_the_plans_that_the_service_keeps():
    model = model_of(generate("10-3-12", 1))
    shop = flow_shop(model)
    archive, batch = new_archive(shop.problem, 600_000, False), new_batch(shop, 600_000, weighted=False)
    FlowEvolution(shop, batch, MOGA, Streams(4).new()).advance(100 + 20 * 110, 0, archive)
    kept = [(point["makespan"] / 60, point["energy"] / 3600) for point in front(archive)]
    assert run(model, MOGA, 4, [0, 3, 20]).fronts[-1] == pytest.approx(np.array(kept))


def test_the_reference_is_the_front_of_all_runs():
    study = run_study(["20-3-10"], {"MOGA": MOGA, "PESA2": PESA2}, generations=3)
    points = [tuple(point) for runs in study.runs.values() for one in runs for point in one.fronts[-1]]
    assert list(map(tuple, study.reference("20-3-10"))) == naive.non_dominated(points)
