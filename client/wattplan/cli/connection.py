"""Which server a command talks to."""

import argparse
import os
from contextlib import AbstractContextManager

from wattplan.cli.terminal import tell
from wattplan.client import Client
from wattplan.private import private_server


def add_server_flags(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--server",
        metavar="HOST:PORT",
        default=os.environ.get("WATTPLAN_SERVER") or None,
        help="the server to use (default: $WATTPLAN_SERVER, else a private one that ends with the command)",
    )


def connect(arguments: argparse.Namespace) -> AbstractContextManager[Client]:
    if arguments.server is not None:
        return Client(arguments.server)
    return private_server(
        on_slow_start=lambda: tell("Still starting: a first start compiles the kernels, for about a minute.")
    )
