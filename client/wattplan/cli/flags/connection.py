"""Which server a command talks to, and with what credentials."""

import argparse
import os
from contextlib import AbstractContextManager

from wattplan.cli.output.terminal import tell
from wattplan.client import Client
from wattplan.credentials import Tls, read_tokens
from wattplan.errors import InputError
from wattplan.private import private_server

# The variables say CLIENT, since the server has flags of the same names.
_ACCESS_FLAGS = {
    "token_file": ("FILE", "send the first token in this file"),
    "tls": (None, "use TLS and trust the public authorities; any flag below also turns TLS on"),
    "tls_ca": ("FILE", "trust these authorities instead, as PEM"),
    "tls_cert": ("FILE", "show this client certificate, as PEM"),
    "tls_key": ("FILE", "the client certificate's key, as PEM"),
    "tls_server_name": ("NAME", "the name in the server's certificate, if not the address's host"),
}
_ANY_SERVER = "the server to use (default: $WATTPLAN_SERVER, else a private one that ends with the command)"


def add_server_flags(parser: argparse.ArgumentParser, server_help: str = _ANY_SERVER) -> None:
    default = os.environ.get("WATTPLAN_SERVER") or None
    parser.add_argument("--server", metavar="HOST:PORT", default=default, help=server_help)
    group = parser.add_argument_group(
        "access", "Each is also a variable: --token-file is WATTPLAN_CLIENT_TOKEN_FILE."
    )
    for name, (metavar, help_text) in _ACCESS_FLAGS.items():
        if metavar:
            group.add_argument(_option(name), metavar=metavar, help=help_text)
        else:
            group.add_argument(_option(name), action="store_const", const="true", help=help_text)
    # Known only so that it can be refused: argparse would print an unknown flag with its value.
    group.add_argument("--token", type=_refuse_token, help=argparse.SUPPRESS)


def connect(arguments: argparse.Namespace) -> AbstractContextManager[Client]:
    if arguments.server is not None:
        return named_server(arguments)
    if stray := next((name for name in _ACCESS_FLAGS if getattr(arguments, name) is not None), None):
        raise InputError(f"{_option(stray)} has no effect on a private server. Add --server HOST:PORT.")
    return private_server(
        on_slow_start=lambda: tell("Still starting: a first start compiles the kernels, for about a minute.")
    )


def named_server(arguments: argparse.Namespace) -> Client:
    values = {name: _setting(arguments, name) for name in _ACCESS_FLAGS}
    token_file, switch = values.pop("token_file"), values.pop("tls") or "false"
    if switch.lower() not in ("true", "1", "false", "0"):
        raise InputError(f"WATTPLAN_CLIENT_TLS is {switch!r}, but must be true, false, 1 or 0.")
    tls = None
    if switch.lower() in ("true", "1") or any(values.values()):
        tls = Tls(values["tls_ca"], values["tls_cert"], values["tls_key"], values["tls_server_name"])
    return Client(arguments.server, token=read_tokens(token_file)[0] if token_file else None, tls=tls)


def _setting(arguments: argparse.Namespace, name: str) -> str | None:
    given = getattr(arguments, name)
    if given == "":  # As from an unset shell variable, which must not turn TLS off in silence.
        raise InputError(f"{_option(name)} is empty. If it comes from a variable, check that it is set.")
    return given or os.environ.get(f"WATTPLAN_CLIENT_{name.upper()}") or None


def _refuse_token(_: str) -> str:
    raise argparse.ArgumentTypeError("a token would show in the list of processes. Use --token-file.")


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")
