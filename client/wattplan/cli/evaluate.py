"""wattplan evaluate"""

import argparse

from wattplan.cli.connection import add_server_flags, connect
from wattplan.cli.options import parse_rank
from wattplan.cli.plan_out import add_plan_out_flags, apply_plan_out
from wattplan.cli.plan_table import print_evaluation
from wattplan.cli.sheet_flags import (
    FILE_HELP,
    add_sheet_flags,
    apply_snapshot_out,
    reading_flags,
)
from wattplan.cli.tariff_flags import add_tariff_flags, apply_tariff_flags
from wattplan.cli.terminal import tell
from wattplan.errors import InputError
from wattplan.files.json_writer import format_json
from wattplan.files.local_times import with_local_times
from wattplan.files.plan_reader import read_dated_plan
from wattplan.files.reader import read_any_request
from wattplan.files.workbooks.loader import is_spreadsheet
from wattplan.v1.plan_pb2 import Result
from wattplan.v1.scheduler_pb2 import EvaluateRequest

_EXIT_RULES_BROKEN = 3


def register(commands: "argparse._SubParsersAction") -> None:
    parser = commands.add_parser(
        "evaluate",
        help="check a plan and work out its figures",
        description="Work out the figures of a given plan, and list each rule that it breaks.",
        epilog=f"The exit status is {_EXIT_RULES_BROKEN} where the plan breaks a rule.",
    )
    add = parser.add_argument
    add("file", metavar="FILE", help=FILE_HELP)
    add(
        "plan",
        metavar="PLAN",
        nargs="?",
        help="a dispatch list, or as JSON a Plan, operations or a saved Result",
    )
    add("--rank", type=parse_rank, metavar="N", help="which plan of a saved Result (default: 1)")
    add("--retime", action="store_true", help="keep machines and order, and start work later where it must")
    add("--json", action="store_true", help="print the whole EvaluateResponse as JSON")
    add_plan_out_flags(parser, with_rank=False)
    add_server_flags(parser)
    add_sheet_flags(parser)
    add_tariff_flags(parser, with_files=True)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    request = _read(arguments)
    apply_tariff_flags(arguments, request.snapshot, (arguments.file, arguments.plan))
    apply_snapshot_out(arguments, request.snapshot)
    with connect(arguments) as client:
        evaluation = client.evaluate(
            request.snapshot, request.operations, retime=request.retime or arguments.retime
        )
    if arguments.json:
        print(format_json(evaluation, with_defaults=True))
    else:
        if any(is_spreadsheet(path) for path in (arguments.file, arguments.plan) if path):
            for finding in *evaluation.violations, *evaluation.notices:
                finding.message = with_local_times(finding.message, request.snapshot.time_zone)
        for notice in evaluation.notices:
            tell(f"notice: {notice.message}")
        print_evaluation(evaluation, request.snapshot)
    if arguments.plan_out is not None and evaluation.violations:
        tell(f"notice: The plan breaks a rule, so {arguments.plan_out} is not written.")
    else:
        apply_plan_out(arguments, Result(plans=[evaluation.plan]), request.snapshot.time_zone)
    return _EXIT_RULES_BROKEN if evaluation.violations else 0


def _read(arguments: argparse.Namespace) -> EvaluateRequest:
    if arguments.file == arguments.plan == "-":
        raise InputError("FILE and PLAN cannot both be standard input. Give a path for one of them.")
    if arguments.plan is None and arguments.rank is not None:
        raise InputError("--rank picks a plan of a saved result. Give that file as PLAN, after FILE.")
    request = read_any_request(arguments.file, **reading_flags(arguments))
    if arguments.plan is None:
        if isinstance(request, EvaluateRequest):
            return request
        raise InputError("FILE holds no plan to evaluate. Give one after it: wattplan evaluate FILE PLAN.")
    operations, start_seconds = read_dated_plan(
        arguments.plan, rank=arguments.rank, snapshot=request.snapshot, **reading_flags(arguments)
    )
    if start_seconds and is_spreadsheet(arguments.file) and not request.snapshot.HasField("start_time"):
        # The server would take the present, which a plan made earlier lies before.
        request.snapshot.start_time.seconds = start_seconds
        tell("notice: FILE has no start, so it is taken from PLAN. See --start.")
    if isinstance(request, EvaluateRequest):
        tell("notice: PLAN is evaluated in place of the operations in FILE.")
    elif request.options.ListFields() or request.validate_only:
        tell("notice: Only the snapshot in FILE is used. Solve options play no part in an evaluation.")
    retime = isinstance(request, EvaluateRequest) and request.retime
    return EvaluateRequest(snapshot=request.snapshot, operations=operations, retime=retime)
