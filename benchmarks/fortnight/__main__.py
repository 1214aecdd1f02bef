"""Runs made-up plants for two weeks, with overruns and breakdowns, and compares ways to steer them.

    python -m benchmarks.fortnight edd thrifty cost daily cost,due_margin_minutes=240,freeze_minutes=60

A policy is a rule (edd, atcs, thrifty), or a plan each morning: an energy goal (consumption, cost) or
`daily`, which is cost with wattplan.daily_options(), and then any fields of SolveOptions. Under one seed,
all policies meet the same orders, durations and breakdowns. Prints Markdown tables.
"""

import argparse
import json
from statistics import fmean

from google.protobuf import json_format

import wattplan
from benchmarks.common import cpu_name
from benchmarks.fortnight.dispatching import RULES, Dispatcher
from benchmarks.fortnight.floor import Conditions, Floor
from benchmarks.fortnight.planning import Planner
from benchmarks.plants import KINDS, plant
from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot

_PLANTS = "metal:150", "food:120", "plastics:100"
_Figures = dict[str, float]


def read_policy(text: str, seconds: float) -> str | SolveOptions:
    if text in RULES:
        return text
    goal, *settings = text.split(",")
    options = wattplan.daily_options() if goal == "daily" else SolveOptions()
    fields = {
        "energy_goal": f"ENERGY_GOAL_{'COST' if goal == 'daily' else goal.upper()}",
        "time_limit_seconds": seconds,
    }
    fields |= {name: json.loads(value) for name, value in (each.split("=") for each in settings)}
    return json_format.ParseDict(fields, options)


def read_plant(text: str) -> Snapshot:
    kind, _, job_count = text.partition(":")
    if kind not in KINDS or not job_count.isdigit():
        raise ValueError(f"{text!r} is no plant. Write it like metal:150, with one of {', '.join(KINDS)}.")
    return plant(kind, int(job_count), 1)


def simulate(floor: Floor, policy: str | SolveOptions, client: wattplan.Client) -> _Figures:
    steering = Dispatcher(floor, policy) if isinstance(policy, str) else Planner(floor, client, policy)
    floor.run(steering.fill_queues)
    return floor.figures() | steering.figures()


def mean_of(runs: list[_Figures]) -> _Figures:
    return {name: fmean(run[name] for run in runs) for name in runs[0]}


def print_table(title: str, by_policy: dict[str, _Figures]) -> None:
    first = next(iter(by_policy))
    print(f"\n{title}, {by_policy[first]['orders']:.0f} orders\n")
    print(
        f"| Policy | Late orders | Tardiness (h) | Bill against {first} | kWh against {first} "
        "| Changed | Shifted |"
    )
    print(f"|{' --- |' * 7}")
    for name, each in by_policy.items():
        shares = [f"{each[key]:.0%}" if key in each else "" for key in ("changed_share", "shifted_share")]
        print(
            f"| {name} | {each['late']:.1f} ({each['late'] / each['orders']:.1%}) "
            f"| {each['tardiness_hours']:.1f} | {each['bill'] - 1:+.1%} | {each['kwh'] - 1:+.1%} "
            f"| {' | '.join(shares)} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.fortnight",
        description=__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add, usual = parser.add_argument, Conditions()
    add("policies", nargs="*", default=[*RULES, "cost", "daily"], metavar="POLICY")
    add("--plants", nargs="+", default=_PLANTS, metavar="KIND:JOBS", help="default: %(default)s")
    add("--seeds", nargs="+", type=int, default=[1, 2, 3], metavar="N", help="default: %(default)s")
    add("--seconds", type=float, default=3, help="for each plan (default: %(default)s)")
    add("--noise", type=float, default=usual.noise, help="sigma of the lognormal factor on durations")
    add("--breakdowns", type=float, default=usual.breakdowns, help="chance of 1 to 6 h, per machine and day")
    add("--load", type=float, default=usual.load, help="times the daily rate of the plant's order book")
    add("--days", type=int, choices=range(1, 15), default=usual.days, metavar="N", help="with orders due")
    add("--server", metavar="HOST:PORT", help="default: a private server")
    arguments = parser.parse_args()
    conditions = Conditions(*(getattr(arguments, name) for name in Conditions._fields))
    try:
        policies = {text: read_policy(text, arguments.seconds) for text in arguments.policies}
        plants = {text: read_plant(text) for text in arguments.plants}
    except (ValueError, json_format.ParseError) as error:
        parser.error(str(error))

    print(f"Means over the seeds {arguments.seeds}, {arguments.seconds:g} s for each plan, {cpu_name()}")
    tables = []
    with wattplan.Client(arguments.server) if arguments.server else wattplan.private_server() as client:
        for title, snapshot in plants.items():
            table = {
                name: mean_of(
                    [simulate(Floor(snapshot, seed, conditions), policy, client) for seed in arguments.seeds]
                )
                for name, policy in policies.items()
            }
            first = next(iter(table.values()))
            tables.append(
                {
                    name: each | {key: each[key] / first[key] for key in ("bill", "kwh")}
                    for name, each in table.items()
                }
            )
            print_table(title, tables[-1])
    if len(tables) > 1:
        print_table(
            "Mean of the plants", {name: mean_of([each[name] for each in tables]) for name in policies}
        )


if __name__ == "__main__":
    main()
