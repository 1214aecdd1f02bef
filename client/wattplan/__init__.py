"""The wattplan client. The messages that it sends and returns are in `wattplan.v1`."""

from wattplan.client import Client
from wattplan.credentials import Tls
from wattplan.daily import daily_options
from wattplan.errors import InputError, ServerError, StateError, UnavailableError, Violation, WattplanError
from wattplan.files.loads.reader import read_loads
from wattplan.files.plan_reader import read_plan
from wattplan.files.reader import read_request
from wattplan.files.sheets.dispatch.writer import write_plan
from wattplan.files.tables.options import SheetOptions
from wattplan.files.tariffs.options import TariffOptions
from wattplan.files.tariffs.reader import read_tariff
from wattplan.private import private_server

__all__ = [
    "Client",
    "InputError",
    "ServerError",
    "SheetOptions",
    "StateError",
    "TariffOptions",
    "Tls",
    "UnavailableError",
    "Violation",
    "WattplanError",
    "daily_options",
    "private_server",
    "read_loads",
    "read_plan",
    "read_request",
    "read_tariff",
    "write_plan",
]
