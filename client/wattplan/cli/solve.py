"""wattplan solve"""

import argparse

from wattplan.cli.connection import add_server_flags, connect
from wattplan.cli.options import add_option_flags, apply_option_flags
from wattplan.cli.plan_table import print_result
from wattplan.cli.progress import show_progress
from wattplan.cli.terminal import tell
from wattplan.files.json_writer import format_json
from wattplan.files.reader import read_request


def register(commands: "argparse._SubParsersAction") -> None:
    parser = commands.add_parser(
        "solve",
        help="plan a shop",
        description="Plan a shop, and list the plans from the fastest to the thriftiest.",
    )
    parser.add_argument(
        "file", metavar="FILE", help="a Snapshot or SolveRequest as JSON; - is standard input"
    )
    parser.add_argument("--json", action="store_true", help="print the whole Result, with schedules, as JSON")
    add_server_flags(parser)
    add_option_flags(parser)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    request = read_request(arguments.file)
    apply_option_flags(arguments, request.options)
    with show_progress(only_on_terminal=arguments.json) as on_progress, connect(arguments) as client:
        result = client.solve(request.snapshot, request.options, on_progress=on_progress)
    for notice in result.notices:
        tell(f"notice: {notice.message}")
    if arguments.json:
        print(format_json(result, with_defaults=True))
    else:
        print_result(result)
