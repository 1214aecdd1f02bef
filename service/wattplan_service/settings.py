"""The server's settings, from flags and from WATTPLAN_<FLAG> variables."""

import argparse
import contextlib
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import NamedTuple, NoReturn

from wattplan_service.mqtt_settings import MqttSettings, add_mqtt_flags, read_mqtt_settings

MAX_THREADS = 1024
MAX_CONCURRENT_RUNS = 64

_POSTGRES_URL = re.compile(
    r"postgres(ql)?(\+psycopg)?://([^:/@]*(:[^@]*)?@)?(\[[0-9a-fA-F:.]+\]|[\w.-]*)(:[0-9]{1,5})?/[^/?@]+(\?[^@]*)?"
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


@dataclass(frozen=True)
class Settings:
    listen: Address
    metrics_listen: Address | None
    threads: int
    exit_with_stdin: bool
    database: str | None = field(repr=False)  # a URL, which may hold a password
    concurrent_runs: int
    keep_runs_days: float
    heartbeat_seconds: float
    mqtt: MqttSettings | None = None


def _address(text: str) -> Address:
    match = re.fullmatch(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+)):(\d{1,5})", text, re.ASCII | re.IGNORECASE)
    if not match or int(match[3]) > 65535:
        raise ValueError("HOST:PORT with a port from 0 to 65535, such as 127.0.0.1:8000 or [::1]:8000")
    return Address(match[1] or match[2], int(match[3]))


def _address_or_off(text: str) -> Address | None:
    try:
        return None if text.lower() == "off" else _address(text)
    except ValueError as error:
        raise ValueError(f"off, or {error}") from None


def _thread_count(text: str) -> int:
    if text.lower() == "auto":
        return min(usable_cpu_count(), MAX_THREADS)
    if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= MAX_THREADS:
        raise ValueError(f"auto, or a whole number from 1 to {MAX_THREADS}")
    return int(text)


def _switch(text: str) -> bool:
    if text.lower() not in ("true", "1", "false", "0"):
        raise ValueError("true, false, 1 or 0")
    return text.lower() in ("true", "1")


def _database(text: str) -> str | None:
    if text.lower() == "off":
        return None
    # Strict, since a password that is taken for a host or a name would show in errors.
    if re.fullmatch(r"sqlite:///(?!:memory:|file:)[^?\0]+", text) or _POSTGRES_URL.fullmatch(text):
        return text
    raise ValueError(
        "sqlite:///FILE, postgresql://USER:PASSWORD@HOST:PORT/NAME with any @ in the password as %40, or off"
    )


def _run_count(text: str) -> int:
    if not re.fullmatch(r"[0-9]{1,9}", text) or not 1 <= int(text) <= MAX_CONCURRENT_RUNS:
        raise ValueError(f"a whole number from 1 to {MAX_CONCURRENT_RUNS}")
    return int(text)


def _number_from(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise ValueError(f"a number from {least:g} to {most:g}")

    return parse


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A mistyped flag is quoted with its value, which may be a URL with a password."""
        hidden = re.sub(r"(://[^:/@\s]*:).*@", r"\1***@", message) if "unrecognized" in message else message
        if "unrecognized" in message:
            hidden = re.sub(r"(-pass[\w-]*[ =]).*", r"\1***", hidden, flags=re.DOTALL)
        super().error(re.sub(r"(password=)\S+", r"\1***", hidden))


class _Flag(NamedTuple):
    name: str  # of its field in Settings
    parse: Callable[[str], object]  # raises a ValueError that says what is allowed
    default: str
    metavar: str | None  # None: it takes no value
    help: str
    is_secret: bool = False  # its value is never shown

    @property
    def option(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def variable(self) -> str:
        return "WATTPLAN_" + self.name.upper()


_FLAGS = (
    _Flag("listen", _address, "127.0.0.1:50051", "HOST:PORT", "where to serve gRPC; port 0 picks a free one"),
    _Flag("metrics_listen", _address_or_off, "127.0.0.1:9464", "HOST:PORT", "where to serve metrics, or off"),
    _Flag("threads", _thread_count, "auto", "N", "search threads; auto follows CPU quota and affinity"),
    _Flag("exit_with_stdin", _switch, "false", None, "end when standard input closes"),
    _Flag(
        "database",
        _database,
        "sqlite:///wattplan.db",
        "URL",
        "where runs are kept: sqlite:///FILE, postgresql://USER:PASSWORD@HOST:PORT/NAME, or off",
        is_secret=True,
    ),
    _Flag("concurrent_runs", _run_count, "2", "N", "runs that a server works on at once"),
    _Flag("keep_runs_days", _number_from(0, 36_500), "30", "DAYS", "how long an ended run is kept"),
    _Flag(
        "heartbeat_seconds",
        _number_from(0.1, 3600),
        "5",
        "SECONDS",
        "how often plans are saved; a server that misses four heartbeats loses its runs",
    ),
)


def read_settings(arguments: Sequence[str], environment: Mapping[str, str]) -> Settings:
    """A flag wins over its variable. A bad value ends the process with exit code 2."""
    parser = _Parser(
        prog="wattplan-server",
        description="Serves energy-aware production plans over gRPC.",
        epilog="Every setting is also a variable: --metrics-listen is WATTPLAN_METRICS_LISTEN. "
        "Compiled kernels are kept in WATTPLAN_CACHE_DIR (default: ~/.cache/wattplan).",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {version('wattplan')}")
    for flag in _FLAGS:
        if flag.metavar:
            help_text = f"{flag.help} (default: {flag.default})"
            parser.add_argument(flag.option, metavar=flag.metavar, help=help_text)
        else:
            parser.add_argument(flag.option, action="store_const", const="true", help=flag.help)
    add_mqtt_flags(parser)
    given = vars(parser.parse_args(arguments))

    values: dict = {}
    for flag in _FLAGS:
        source, text = flag.option, given[flag.name]
        if text is None:
            source, text = flag.variable, environment.get(flag.variable) or flag.default
        try:
            values[flag.name] = flag.parse(text.strip())
        except ValueError as allowed:
            shown = "" if flag.is_secret else f" is {text!r}, but"
            parser.error(f"{source}{shown} must be {allowed}")
    try:
        values["mqtt"] = read_mqtt_settings(given, environment)
    except ValueError as error:
        parser.error(str(error))
    if values["mqtt"] and not values["database"]:
        parser.error("--mqtt needs a database for its runs. Give --database a URL in place of off.")
    return Settings(**values)


def usable_cpu_count(root: Path = Path("/")) -> int:
    """The CPUs in the affinity mask, or fewer where a cgroup's quota says so."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min([visible, *(math.ceil(quota) for quota in _cpu_quotas(root))])


def _cpu_quotas(root: Path) -> Iterator[float]:
    """The quota, in CPUs, of this process's cgroup and of each above it that has one."""
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers:  # cgroup v2
            mount, files = root / "sys/fs/cgroup", ["cpu.max"]
        elif "cpu" in controllers.split(","):
            mount, files = root / "sys/fs/cgroup/cpu", ["cpu.cfs_quota_us", "cpu.cfs_period_us"]
        else:
            continue
        group = PurePosixPath(path.lstrip("/"))
        for folder in (group, *group.parents):
            words = [word for name in files for word in _read(mount / folder / name).split()]
            # No quota reads as "max" or "-1".
            if len(words) == 2 and all(word.isdigit() and int(word) > 0 for word in words):
                yield int(words[0]) / int(words[1])


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="surrogateescape")
    except OSError:
        return ""
