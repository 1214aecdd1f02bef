"""wattplan snapshot"""

import argparse

from wattplan.cli.run_view import format_time
from wattplan.cli.sheet_flags import (
    FILE_HELP,
    add_sheet_flags,
)
from wattplan.cli.stored import add_command, connect, parse_id, read_file
from wattplan.cli.tariff_flags import add_tariff_flags
from wattplan.cli.terminal import printable, tell
from wattplan.errors import InputError


def register(commands: "argparse._SubParsersAction") -> None:
    group = commands.add_parser(
        "snapshot", help="store a plant's latest state", description="Store a plant's latest state."
    )
    parser = add_command(
        group.add_subparsers(title="commands", metavar="COMMAND", required=True),
        "put",
        "check a snapshot and store it",
        "Check a snapshot, and store it as its plant's latest state for later runs.",
    )
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument("--plant", type=parse_id, help="the plant, where FILE has no plant_id")
    add_sheet_flags(parser)
    add_tariff_flags(parser, with_files=True)
    parser.set_defaults(run=put)


def put(arguments: argparse.Namespace) -> None:
    with connect(arguments) as client:
        request = read_file(arguments)
        snapshot = request.snapshot
        if not snapshot.plant_id:
            raise InputError("FILE has no plant_id. Add one, or name the plant with --plant.")
        notices = client.runs.put_snapshot(snapshot)
    if request.options.ListFields():
        tell("notice: Only the snapshot in FILE is stored. Give solve options to the command that plans it.")
    for notice in notices:
        tell(f"notice: {notice.message}")
    print(printable(f'Stored plant "{snapshot.plant_id}" as of {format_time(snapshot.start_time)}.'))
