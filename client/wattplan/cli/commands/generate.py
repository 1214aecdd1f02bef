"""wattplan generate"""

import argparse

from wattplan.files.json_writer import format_json
from wattplan.generator import generate


def register(commands: "argparse._SubParsersAction") -> None:
    parser = commands.add_parser(
        "generate",
        help="write a random shop",
        description="Print a random Snapshot as JSON, by Table 3 of Mokhtari-Moghadam et al. (2026).",
    )
    parser.add_argument("size", metavar="SIZE", help="JOBS-STAGES-MACHINES, such as 60-5-20")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="picks the shop (default: 0)")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(format_json(generate(arguments.size, arguments.seed)))
