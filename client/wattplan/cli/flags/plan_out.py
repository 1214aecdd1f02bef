"""The flags that write a plan as a dispatch list."""

import argparse

from wattplan.cli.flags.options import parse_rank
from wattplan.cli.flags.targets import check_target
from wattplan.cli.output.terminal import tell
from wattplan.errors import InputError
from wattplan.files.plan_reader import pick_plan
from wattplan.files.sheets.dispatch.writer import ENDINGS, write_plan
from wattplan.v1.plan_pb2 import Result
from wattplan.v1.snapshot_pb2 import Snapshot


def add_plan_out_flags(parser: argparse.ArgumentParser, *, with_rank: bool = True) -> None:
    add = parser.add_argument
    add("--plan-out", metavar="OUT.xlsx|OUT.csv", help="also write the plan as a dispatch list by machine")
    if with_rank:
        add("--plan-rank", type=parse_rank, metavar="N", help="which plan to write (default: 1)")


def check_plan_out_flags(arguments: argparse.Namespace) -> None:
    """Refuses before the search what would fail after it."""
    if getattr(arguments, "plan_out", None) is not None:
        check_target(arguments, "--plan-out", arguments.plan_out, ENDINGS)
    elif getattr(arguments, "plan_rank", None) is not None:
        raise InputError("--plan-rank picks the plan to write. Name the file with --plan-out.")


def apply_plan_out(arguments: argparse.Namespace, result: Result, snapshot: Snapshot) -> None:
    if arguments.plan_out is not None:
        plan = pick_plan(result, getattr(arguments, "plan_rank", None), "this solve")
        write_plan(
            arguments.plan_out, plan.operations, snapshot.time_zone, snapshot=snapshot, marks=arguments.marks
        )
        tell(f"Wrote {f'plan {plan.rank}' if plan.rank else 'the plan'} to {arguments.plan_out}.")
