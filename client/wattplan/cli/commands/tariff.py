"""wattplan tariff"""

import argparse

from wattplan.cli.flags.tariff_flags import add_tariff_flags, read_tariff_files
from wattplan.files.json_writer import format_json


def register(commands: "argparse._SubParsersAction") -> None:
    parser = commands.add_parser(
        "tariff",
        help="read a file of prices or carbon intensities",
        description="Print a Tariff as JSON, per kWh and in the main currency unit.",
    )
    parser.add_argument(
        "tariff_files",
        metavar="FILE",
        nargs="+",
        help="prices, carbon intensities or a fee, as a workbook, CSV, XML or JSON; - is standard input",
    )
    add_tariff_flags(parser, with_files=False)
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> None:
    print(format_json(read_tariff_files(arguments)))
