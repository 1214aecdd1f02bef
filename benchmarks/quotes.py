"""Does the time that is quoted for a rush order depend on the seed?

    python -m benchmarks.quotes [--seconds 10] [--seeds 1 2 3 4 5] [--loads 0.9 5] [KIND:JOBS ...]

The order is like the plant's first. Each seed makes its own plan without it, and then quotes it.
Prints a Markdown table.
"""

import argparse

import wattplan
from benchmarks.common import cpu_name
from benchmarks.plants import plant
from wattplan.v1.plan_pb2 import ENERGY_GOAL_COST, SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot


def row(client: wattplan.Client, snapshot: Snapshot, seeds: list[int], seconds: float) -> str:
    like = snapshot.jobs[0]
    snapshot.jobs.add(id="rush", family=like.family, operations=like.operations)
    answers = [
        client.quote(
            snapshot,
            ["rush"],
            SolveOptions(seed=seed, time_limit_seconds=seconds, energy_goal=ENERGY_GOAL_COST),
        )
        for seed in seeds
    ]
    columns = [
        [len(each.current_plan.late_jobs) for each in answers],
        *(
            [
                round((each.quotes[index].end_time.seconds - snapshot.start_time.seconds) / 3600, 1)
                for each in answers
            ]
            for index in (0, -1)
        ),
        [round(each.quotes[0].added_cost) for each in answers],
        [each.quotes[0].changed_operation_count for each in answers],
    ]
    return " | ".join(f"{min(each):g} to {max(each):g}" for each in columns)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("plants", nargs="*", default=["metal:150", "food:120", "plastics:100"])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4, 5])
    parser.add_argument("--loads", type=float, nargs="+", default=[0.9, 5])
    arguments = parser.parse_args()
    print(f"Least and most over the seeds {arguments.seeds}, {arguments.seconds:g} s, {cpu_name()}\n")
    print("| Plant | Load | Late anyway | Delays none (h) | Soonest (h) | Added cost | Changed operations |")
    print(f"|{' --- |' * 7}")
    with wattplan.private_server() as client:
        for name in arguments.plants:
            kind, job_count = name.split(":")
            for load in arguments.loads:
                figures = row(
                    client, plant(kind, int(job_count), 1, load), arguments.seeds, arguments.seconds
                )
                print(f"| {name} | {load:g} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
