"""`wattplan evaluate`, and the flags of `wattplan solve` for due times and replanning."""

import json

import pytest

from tests.client.commands import PLANT, QUICK, lines_of, result_of, run


@pytest.fixture
def evaluate(server):
    return lambda *arguments, **more: run("evaluate", *arguments, WATTPLAN_SERVER=server.address, **more)


def machines(result):
    return sorted(plan.operations[0].machine_id for plan in result.plans)


def test_evaluate_gives_the_figures_of_a_plan(evaluate, shop, row, save):
    shop["jobs"][0] |= {"due_time": "2027-01-04T06:45:00Z", "weight": 2}
    done = evaluate(save(shop), save([row], "plan.json"))
    assert done.returncode == 0
    assert lines_of(done)[3:] == [
        "60.0 30.0 1 0.0 5.0 0.0 5.0 5.0",
        "",
        "Late:",
        "Tür, by 15.0 min",
        "The plan keeps every rule.",
    ]


def test_a_broken_rule_is_listed_and_exits_with_3(evaluate, shop, row, save):
    shop["jobs"][0]["release_time"] = "2027-01-04T08:00:00Z"
    done = evaluate(save({"snapshot": shop, "operations": [row]}))
    *_, verdict, violation = lines_of(done)
    assert (done.returncode, verdict) == (3, "The plan cannot be carried out:")
    assert '"Tür"' in violation


def test_evaluate_agrees_with_a_saved_result(solve, evaluate):
    saved = solve(PLANT, "--json", *QUICK).stdout
    solved = json.loads(saved)["plans"][-1]
    done = evaluate(PLANT, "-", "--json", "--rank", str(solved["rank"]), stdin=saved)
    evaluation = json.loads(done.stdout)
    assert (done.returncode, evaluation["violations"]) == (0, [])
    assert evaluation["plan"]["operations"] == solved["operations"]
    assert evaluation["plan"]["energy_kwh"] == pytest.approx(solved["energy_kwh"])


def test_evaluate_without_a_plan_says_how_to_give_one(evaluate, shop, save):
    done = evaluate(save(shop))
    assert (done.returncode, done.stdout) == (2, "")
    assert "wattplan evaluate FILE PLAN" in done.stderr


def test_the_time_goal_decides_whether_a_job_may_be_late(solve, shop, save):
    shop["jobs"][0]["due_time"] = "2027-01-04T06:45:00Z"
    assert machines(result_of(solve(save(shop), "--json", *QUICK))) == ["fast"]
    done = solve(save(shop), *QUICK, "--time-goal", "tardiness", "--energy-weight", "1")
    assert "* 1 60.0 15.0 1 0.0 5.0 0.0 5.0 5.0 15 min more 50.0% less" in lines_of(done)
    assert lines_of(done)[-1] == "Tür, by 15.0 min"


def test_max_makespan_leaves_longer_plans_out(solve, shop, save):
    assert machines(result_of(solve(save(shop), "--json", *QUICK, "--max-makespan", "45"))) == ["fast"]


def test_a_previous_plan_counts_moves_and_can_be_frozen(solve, shop, row, save):
    flags = (save(shop), "--json", *QUICK, "--previous-plan", save([row], "plan.json"))
    moved = {plan.makespan_minutes: plan.moved_operation_count for plan in result_of(solve(*flags)).plans}
    assert moved == {30: 1, 60: 0}
    assert machines(result_of(solve(*flags, "--freeze", "10"))) == ["thrifty"]


def test_validate_only_gives_notices_or_errors_and_no_plans(solve, shop, save):
    shop["jobs"].append({"id": "empty"})
    done = solve(save(shop), "--validate-only")
    assert (done.returncode, done.stdout) == (0, "The request is valid.\n")
    assert '"empty"' in done.stderr
    done = solve(save(shop | {"time_zone": "Europe/Berlni"}), "--validate-only")
    assert (done.returncode, done.stdout) == (2, "")
    assert "Europe/Berlni" in done.stderr


@pytest.mark.parametrize(
    ("progress", "machine_id", "start"),
    [
        ({}, "laser", "06:05"),
        ({"committed": {"machine_id": "saw"}}, "saw", "10:00"),
    ],
)
def test_the_breakdown_example_is_replanned_as_documented(solve, save, progress, machine_id, start):
    old = solve(PLANT.with_name("morning.json"), "--json", *QUICK).stdout
    now = json.loads(PLANT.with_name("breakdown.json").read_text())
    now["jobs"][2]["operations"][0] |= progress
    flags = ("--json", *QUICK, "--previous-plan", "-", "--freeze", "30")
    plan = result_of(solve(save(now), *flags, stdin=old)).plans[0]
    slots = {
        (row.job_id, row.stage_id): (row.machine_id, row.start_time.ToJsonString()) for row in plan.operations
    }
    assert slots["frame", "cut"] == (machine_id, f"2027-01-04T{start}:00Z")
    assert slots["lid", "paint"] == ("booth", "2027-01-04T06:20:00Z")
    assert plan.moved_operation_count == (machine_id == "laser")
