"""wattplan runs choose"""

import argparse

from wattplan.cli.commands.stored import connect
from wattplan.cli.flags.options import parse_rank
from wattplan.cli.flags.sheet_flags import reading_flags
from wattplan.cli.output.plan_table import print_evaluation
from wattplan.cli.output.run_view import name_choice
from wattplan.cli.output.terminal import printable
from wattplan.errors import InputError
from wattplan.files.json_writer import format_json
from wattplan.files.plan_reader import read_plan
from wattplan.v1.scheduler_pb2 import EvaluateResponse


def add_choose_flags(parser: argparse.ArgumentParser) -> None:
    which = parser.add_mutually_exclusive_group(required=True).add_argument
    which("--rank", type=parse_rank, metavar="N", help="one of the run's own plans")
    which("--plan", metavar="PLAN", help="an edited plan, as a dispatch list or as JSON")
    add = parser.add_argument
    add("--retime", action="store_true", help="keep PLAN's machines and order, and delay what must wait")
    add("--json", action="store_true", help="print the chosen Plan as JSON")
    add("--encoding", metavar="NAME", help="of a PLAN that is not Unicode, such as cp1250")
    add("--date-order", choices=("dmy", "mdy"), help="of dates in PLAN that could be read either way")


def choose(arguments: argparse.Namespace) -> None:
    if arguments.plan is None and (arguments.retime or arguments.encoding or arguments.date_order):
        raise InputError(
            "--retime, --encoding and --date-order concern an edited plan. Give one with --plan."
        )
    with connect(arguments) as client:
        runs = client.runs.of_plant(arguments.plant)
        snapshot = runs.get_snapshot(arguments.run_id)
        choice = arguments.rank or read_plan(
            arguments.plan, snapshot=snapshot, retime=arguments.retime, **reading_flags(arguments)
        )
        plan = runs.choose_plan(arguments.run_id, choice, retime=arguments.retime)
    if arguments.json:
        print(format_json(plan, with_defaults=True))
    else:
        print(printable(f"Chose {name_choice(plan)} of run {arguments.run_id}."), end="\n\n")
        print_evaluation(EvaluateResponse(plan=plan), snapshot)
