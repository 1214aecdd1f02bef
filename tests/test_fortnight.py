"""The simulated floor on which daily plans are measured."""

import pytest

from benchmarks.fortnight.__main__ import read_policy, simulate
from benchmarks.fortnight.floor import Conditions, Floor
from benchmarks.fortnight.planning import Planner, count_changes
from benchmarks.plants import plant
from wattplan import Client
from wattplan.v1.plan_pb2 import PlannedOperation


@pytest.fixture
def client(server):
    with Client(server.address) as connected:
        yield connected


def test_an_undisturbed_floor_does_what_one_plan_says(client):
    floor = Floor(plant("food", 20, 1), 1, Conditions(noise=0, breakdowns=0, days=1))
    options = read_policy("cost,max_evaluations=2000", 60)
    plan = client.solve(floor.snapshot(0), options).plans[0]
    planner = Planner(floor, client, options)
    floor.run(lambda now: now or planner.fill_queues(now))
    assert {key: floor.seconds(each.end) for key, each in floor.operations.items()} == {
        (each.job_id, each.stage_id): each.end_time.seconds for each in plan.operations
    }
    assert floor.figures()["kwh"] == pytest.approx(plan.energy_kwh.total)
    assert floor.figures()["bill"] == pytest.approx(plan.cost.total)


def test_all_policies_finish_the_same_orders_through_breakdowns(client):
    def run(policy):
        floor = Floor(plant("metal", 20, 1), 1, Conditions(breakdowns=0.5, days=3))
        return simulate(floor, read_policy(policy, 60), client)

    edd, thrifty, daily = map(run, ["edd", "thrifty", "daily,max_evaluations=1000"])
    assert edd["orders"] == thrifty["orders"] == daily["orders"]
    assert max(thrifty["kwh"], daily["kwh"]) < edd["kwh"]


def test_changes_are_new_machines_and_the_fewest_that_explain_a_new_order():
    def plan(**queues):
        return [
            PlannedOperation(job_id=job, machine_id=machine, start_time={"seconds": 3000 * place})
            for machine, jobs in queues.items()
            for place, job in enumerate(jobs)
        ]

    counts = count_changes(plan(saw="abcdez"), plan(saw="dabcz", laser="xe"), 15_000)
    assert counts == {"shared": 5, "changed": 2, "shifted": 2}
