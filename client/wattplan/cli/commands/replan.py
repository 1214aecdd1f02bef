"""wattplan replan"""

import argparse

from wattplan.cli.commands.stored import add_age_flag, add_command, connect, parse_id
from wattplan.cli.flags.options import add_option_flags, apply_option_flags
from wattplan.cli.output.run_view import add_wait_flags, follow
from wattplan.cli.output.terminal import tell
from wattplan.daily import daily_options
from wattplan.nightly import start_replan
from wattplan.v1.plan_pb2 import SolveOptions

_DEFAULT_FREEZE_MINUTES = 60.0


def register(commands: "argparse._SubParsersAction") -> None:
    parser = add_command(
        commands,
        "replan",
        "plan a plant's stored snapshot from its last plan, once a day",
        "Plan a plant's stored snapshot from now on, starting from its last plan, and wait for the result. "
        "A further call on the same date, in the plant's time zone, reports the same run, unless that failed "
        "or was cancelled, or another snapshot has been stored.",
    )
    parser.add_argument("plant", metavar="PLANT", type=parse_id, help="the plant_id of a stored snapshot")
    add_age_flag(parser)
    add_wait_flags(parser)
    defaults = daily_options()
    defaults.freeze_minutes = _DEFAULT_FREEZE_MINUTES
    add_option_flags(parser, has_file=False, defaults=defaults)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    options = SolveOptions()
    apply_option_flags(arguments, options)
    with connect(arguments) as client:
        replan = start_replan(
            client.runs, arguments.plant, options, max_snapshot_age_minutes=arguments.max_snapshot_age
        )
        if replan.made_on is None:
            tell(f"Waiting for run {replan.run.id}.")
            return follow(client.runs.of_plant(arguments.plant), replan.run.id, arguments, options)
        tell(
            f"notice: Run {replan.run.id} is already the replan of {replan.made_on}, with the "
            "options that it had then. For another run, use wattplan runs create."
        )
        return follow(client.runs.of_plant(arguments.plant), replan.run.id, arguments)
