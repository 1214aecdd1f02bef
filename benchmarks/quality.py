"""Runs wattplan beside pymoo and PyJobShop, with equal time and cores. README.md has the method.

make peers && .venv-peers/bin/python -m benchmarks.quality [FOLDER ...]
"""

import argparse
import csv
import os
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from importlib.metadata import version
from itertools import product
from pathlib import Path

from benchmarks.common import cpu_name
from benchmarks.instances import PAPER_SIZES, Instance, Measure, read_folder
from wattplan import Client, InputError, private_server
from wattplan.v1.plan_pb2 import Plan, SolveOptions

try:
    from benchmarks.peers.cp_sat import CpSat
    from benchmarks.peers.nsga2 import Nsga2
    from benchmarks.peers.report import Run, markdown, plot
    from benchmarks.peers.shop import PeerPlan, operations_of, peer_shop
except ModuleNotFoundError as missing:
    sys.exit(f"error: {missing}. Run `make peers`, and then this with .venv-peers/bin/python.")

SOLVERS = {"wattplan": "wattplan", "pymoo": "pymoo NSGA-II", "pyjobshop": "PyJobShop CP-SAT"}


def main() -> None:
    arguments = _parse_arguments()
    try:
        chosen = _choose(arguments.folders, arguments.only, arguments.count)
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
    seconds = (
        sum(len(_solvers(instance, arguments)) for _, instance in chosen)
        * len(arguments.seeds)
        * sum(arguments.seconds)
    )
    print(f"{len(chosen)} instances, {seconds / 60:.1f} min of solving.", file=sys.stderr)
    arguments.out.mkdir(parents=True, exist_ok=True)
    os.environ |= {"WATTPLAN_THREADS": str(arguments.cores), "OPENBLAS_NUM_THREADS": "1"}
    runs: list[Run] = []
    with (
        private_server() as client,
        closing(Nsga2(arguments.cores)) as nsga2,
        open(arguments.out / "quality.csv", "w", buffering=1, newline="") as log,
    ):
        rows = csv.writer(log)
        rows.writerow(Run._fields)
        for folder, instance in chosen:
            for run in _compare(folder, instance, client, nsga2, arguments):
                runs.append(run)
                rows.writerow(run)
                print(
                    f"{folder} {run.instance}, {run.solver}, {run.seconds:.2f} s: {run.score:.3f}",
                    file=sys.stderr,
                )
    versions = ", ".join(f"{name} {version(name)}" for name in (*SOLVERS, "ortools"))
    print(
        f"{arguments.cores} cores of {cpu_name()}; seeds {' '.join(map(str, arguments.seeds))}; {versions}."
    )
    print(markdown(runs))
    plot(runs, arguments.out / "quality.png")
    print(f"Wrote quality.png and quality.csv to {arguments.out}.", file=sys.stderr)


def _compare(
    folder: str, instance: Instance, client: Client, nsga2: Nsga2, arguments: argparse.Namespace
) -> Iterator[Run]:
    """The solvers take turns, so that all meet the same noise."""
    solvers, has_energy = _solvers(instance, arguments), instance.measure is Measure.FRONT
    if instance.suits_peers:
        shop = peer_shop(instance.snapshot)
    if "pyjobshop" in solvers:
        cp_sat = CpSat(shop, has_energy, arguments.cores)
    if "pymoo" in solvers:
        nsga2.solve(shop, has_energy, 0, 0)  # starts its processes
    for limit, seed, solver in product(arguments.seconds, arguments.seeds, solvers):
        began = time.monotonic()
        if solver == "wattplan":
            options = SolveOptions(time_limit_seconds=limit, seed=seed)
            options.MergeFrom(instance.options)
            plans = list(client.solve(instance.snapshot, options).plans)
            seconds = time.monotonic() - began
        else:
            found = (
                nsga2.solve(shop, has_energy, limit, seed) if solver == "pymoo" else cp_sat.solve(limit, seed)
            )
            seconds = time.monotonic() - began
            plans = [_checked(client, instance, plan, solver) for plan in found]
        score = instance.score(plans)
        yield Run(folder, instance.measure, instance.name, SOLVERS[solver], limit, seed, score, seconds)


def _solvers(instance: Instance, arguments: argparse.Namespace) -> list[str]:
    return arguments.solvers if instance.suits_peers else ["wattplan"]


def _checked(client: Client, instance: Instance, plan: PeerPlan, solver: str) -> Plan:
    """The server works out a peer's figures, so that all solvers are judged by the same rules."""
    answer = client.evaluate(instance.snapshot, operations_of(instance.snapshot, plan))
    if answer.violations:
        sys.exit(f"error: {solver} broke a rule of instance {instance.name}: {answer.violations[0].message}")
    return answer.plan


def _choose(folders: list[Path], only: list[str] | None, count: int) -> list[tuple[str, Instance]]:
    chosen = []
    for folder in folders:
        instances = read_folder(folder)
        if only:
            instances = [instance for instance in instances if instance.name in only]
        elif 0 < count < len(instances):
            instances = [instances[int((part + 0.5) * len(instances) / count)] for part in range(count)]
        chosen += [(folder.resolve().name, instance) for instance in instances]
    if unknown := set(only or ()) - {instance.name for _, instance in chosen}:
        raise InputError(f"no folder has {', '.join(sorted(unknown))}. Give names from a reference.csv.")
    return chosen


def _parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.quality", description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("folders", nargs="*", type=Path, default=[PAPER_SIZES], metavar="FOLDER", help="default: paper-sizes")
    add(
        "--count", type=int, default=3, help="instances of each folder, spread by size; 0 is all (default: 3)"
    )
    add("--only", nargs="+", metavar="NAME", help="these instances instead")
    add("--seconds", nargs="+", type=float, default=[1, 3, 10], help="time limits (default: 1 3 10)")
    add("--seeds", nargs="+", type=int, default=[1], help="default: 1")
    add("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS), help="default: all")
    add("--cores", type=int, default=2, help="for each solver (default: 2)")
    add(
        "--out",
        type=Path,
        default=Path("dist/benchmarks"),
        help="for the plot and the runs (default: %(default)s)",
    )
    arguments = parser.parse_args()
    if not all(0 < limit <= 600 for limit in arguments.seconds):
        parser.error("give --seconds above 0 and up to 600.")
    if arguments.cores < 1 or min(arguments.count, *arguments.seeds) < 0:
        parser.error("give --cores from 1 up, and --count and --seeds from 0 up.")
    return arguments


if __name__ == "__main__":
    main()
