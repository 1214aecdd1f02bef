"""The makespan with a crew and a power limit: wattplan in 1 s beside PyJobShop on CP-SAT in 60 s.

    .venv-peers/bin/python -m benchmarks.sharing [--jobs 20 60 200] [--seconds 1] [--peer-seconds 60]

Both get two cores. CP-SAT runs once with each of two settings, and the better counts. The server checks its
plans. Prints a Markdown table, and exits with 1 where wattplan's plan is longer.
"""

import argparse
from collections.abc import Iterator
from random import Random

from benchmarks.peers.shared_shop import SETTINGS, SharedShop
from benchmarks.scale import Row, print_rows, server_with
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.scheduler_pb2 import EvaluateRequest, SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot

_CORES, _STAGES, _MACHINES_IN_A_STAGE = 2, 4, 3
_SHARE = 0.6  # of the people and the power that all machines would take together


def shop(job_count: int, seed: int) -> Snapshot:
    """Machines differ in speed, power and the people whom they need. The limit holds in every second."""
    random, snapshot = Random(f"{job_count}-{seed}"), Snapshot(start_time={"seconds": 1_799_042_400})
    speeds, people, power_kw = {}, 0, 0
    for number in range(_STAGES):
        stage = snapshot.stages.add(id=f"S{number}")
        for position in range(_MACHINES_IN_A_STAGE):
            machine = stage.machines.add(id=f"{stage.id}-{position}")
            speeds[machine.id] = speed = random.uniform(0.7, 1.4)
            machine.process_power_kw = round(speed * random.uniform(15, 45))
            need = machine.process_needs.add(resource_id="operators", amount=random.choice([1, 1, 2]))
            people, power_kw = people + need.amount, power_kw + machine.process_power_kw
    snapshot.resources.add(id="operators").capacities.add(amount=round(_SHARE * people))
    snapshot.meter.limits.add(power_kw=round(_SHARE * power_kw))
    for number in range(job_count):
        job = snapshot.jobs.add(id=f"J{number}")
        for stage in snapshot.stages:
            operation, minutes = job.operations.add(stage_id=stage.id), random.randint(10, 90)
            for machine in stage.machines:
                operation.machines.add(
                    machine_id=machine.id, duration_minutes=round(minutes / speeds[machine.id])
                )
    return snapshot


def measure(job_counts: list[int], seeds: list[int], seconds: float, peer_seconds: float) -> Iterator[Row]:
    with server_with(threads=_CORES) as server:
        for job_count in job_counts:
            for seed in seeds:
                snapshot = shop(job_count, seed)
                options = SolveOptions(time_limit_seconds=seconds, seed=seed, energy_weight=0)
                own = (
                    server.stub.Solve(SolveRequest(snapshot=snapshot, options=options))
                    .result.plans[0]
                    .makespan_minutes
                )
                peer, theirs = SharedShop(snapshot), {}
                for setting in SETTINGS:
                    operations = peer.solve(peer_seconds, seed, _CORES, setting)
                    checked = server.stub.Evaluate(EvaluateRequest(snapshot=snapshot, operations=operations))
                    if checked.violations:
                        raise RuntimeError(f"CP-SAT's plan breaks a rule: {checked.violations[0].message}")
                    theirs[setting] = checked.plan.makespan_minutes
                best = min(theirs.values())
                target = "; ".join(f"{minutes:,.0f} min ({setting})" for setting, minutes in theirs.items())
                yield Row(
                    f"{job_count} jobs, seed {seed}",
                    f"{own:,.0f} min ({own / best - 1:+.1%})",
                    target,
                    own <= best,
                )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.sharing", description=__doc__.splitlines()[0])
    parser.add_argument(
        "--jobs", type=int, nargs="+", default=[20, 60, 200], help="sizes (default: 20 60 200)"
    )
    parser.add_argument("--seconds", type=float, default=1, help="wattplan's time limit (default: 1)")
    parser.add_argument("--peer-seconds", type=float, default=60, help="CP-SAT's time limit (default: 60)")
    parser.add_argument(
        "--seeds", type=int, nargs="+", default=[1], help="of shops and searches (default: 1)"
    )
    arguments = parser.parse_args()
    if min(*arguments.jobs, arguments.seconds, arguments.peer_seconds) <= 0:
        parser.error("give --jobs, --seconds and --peer-seconds above 0.")
    print_rows(
        f"wattplan in {arguments.seconds:g} s, against CP-SAT in {arguments.peer_seconds:g} s",
        measure(arguments.jobs, arguments.seeds, arguments.seconds, arguments.peer_seconds),
    )


if __name__ == "__main__":
    main()
