"""What planning for the peak saves, against planning for the price of energy alone.

    python -m benchmarks.demand_charge [--evaluations 100000] [--seeds 1 2 3]

Each plant is solved for the least cost with its demand charge and without it, and the second plan is then
priced with the charge. Prints a Markdown table of the means over the seeds, which is the same on any machine.
"""

import argparse
from collections.abc import Iterator
from statistics import mean

from benchmarks.plants import add_sharing, plant
from benchmarks.scale import server_with
from benchmarks.time_box import Server
from wattplan.files.sheets.template import example_plant
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, Plan, SolveOptions
from wattplan.v1.scheduler_pb2 import EvaluateRequest, SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot


def plans_of(server: Server, snapshot: Snapshot, evaluations: int, seed: int) -> dict[str, Plan]:
    options = SolveOptions(
        time_limit_seconds=600,
        max_evaluations=evaluations,
        seed=seed,
        energy_goal=ENERGY_GOAL_COST,
        energy_weight=1,
        max_plans=1,
    )
    request = SolveRequest(snapshot=snapshot, options=options)
    aware = server.stub.Solve(request).result
    request.snapshot.meter.ClearField("demand_charges")
    operations = server.stub.Solve(request).result.plans[0].operations
    blind = server.stub.Evaluate(EvaluateRequest(snapshot=snapshot, operations=operations))
    if blind.violations:
        raise RuntimeError(f"the plan made without the charge breaks a rule: {blind.violations[0].message}")
    return {
        "Reference": aware.reference,
        "For prices alone": blind.plan,
        "For the whole bill": aware.plans[0],
    }


def rows(name: str, runs: list[dict[str, Plan]]) -> Iterator[str]:
    reference_cost = mean(run["Reference"].cost.total for run in runs)
    for label in runs[0]:
        figures = [
            (
                len(plan.late_jobs),
                plan.makespan_minutes / 60,
                plan.metered_peak_kw,
                plan.cost.demand,
                plan.cost.total,
            )
            for plan in (run[label] for run in runs)
        ]
        late, hours, peak_kw, demand, total = map(mean, zip(*figures, strict=True))
        yield (
            f"| {name} | {label} | {late:.3g} | {hours:,.0f} | {peak_kw:,.0f} | {total - demand:,.0f} "
            f"| {demand:,.0f} | {total:,.0f} | {1 - total / reference_cost:.1%} |"
        )
        name = ""


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.demand_charge", description=__doc__.splitlines()[0]
    )
    parser.add_argument("--evaluations", type=int, default=100_000, help="of each solve (default: 100000)")
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1, 2, 3], help="of the search (default: 1 2 3)"
    )
    arguments = parser.parse_args()
    if arguments.evaluations <= 0:
        parser.error("give --evaluations above 0.")
    add_sharing(metal := plant("metal", 300, seed=1))
    plants = {"Example, 40 orders": example_plant(), "Metal, 300 orders": metal}
    print("| Plant | Plan | Late | Hours | Peak, kW | Energy, EUR | Demand, EUR | Bill, EUR | Saved |")
    print("| --- | --- |" + " ---: |" * 7)
    with server_with(threads=2) as server:
        for name, snapshot in plants.items():
            runs = [plans_of(server, snapshot, arguments.evaluations, seed) for seed in arguments.seeds]
            print("\n".join(rows(name, runs)), flush=True)


if __name__ == "__main__":
    main()
