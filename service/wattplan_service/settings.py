"""The server's settings, from flags and from WATTPLAN_<FLAG> variables."""

import argparse
import contextlib
import ipaddress
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from importlib.metadata import version
from pathlib import Path, PurePosixPath
from typing import NamedTuple, NoReturn

from wattplan_service.mqtt_settings import MqttSettings, add_mqtt_flags, read_mqtt_settings
from wattplan_service.shop.limits import Limits

MAX_THREADS = 1024
MAX_CONCURRENT_RUNS = 64
MAX_CONCURRENT_SOLVES = 256
# Answers are built under the GIL, so beyond a point more threads make no room for more solves.
_SOLVES_PER_THREAD = 2
_MAX_AUTO_SOLVES = 8

_POSTGRES_URL = re.compile(
    r"postgres(ql)?(\+psycopg)?://([^:/@]*(:[^@]*)?@)?(\[[0-9a-fA-F:.]+\]|[\w.-]*)(:[0-9]{1,5})?/[^/?@]+(\?[^@]*)?"
)


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @property
    def is_loopback(self) -> bool:
        """Any name but localhost counts as beyond it, whatever it resolves to now."""
        try:
            return ipaddress.ip_address(self.host).is_loopback
        except ValueError:
            return self.host.lower() == "localhost"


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
    concurrent_solves: int
    grace_seconds: float
    max_connection_age_seconds: float
    tls_cert: str | None = None
    tls_key: str | None = field(default=None, repr=False)
    tls_client_ca: str | None = None
    token_file: str | None = field(default=None, repr=False)
    insecure: bool = False
    limits: Limits = field(default_factory=Limits)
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


def _count_to(most: int, least: int = 1) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,12}", text) or not least <= int(text) <= most:
            raise ValueError(f"a whole number from {least} to {most}")
        return int(text)

    return parse


def _solve_count(text: str) -> int | None:
    try:
        return None if text.lower() == "auto" else _count_to(MAX_CONCURRENT_SOLVES)(text)
    except ValueError as error:
        raise ValueError(f"auto, or {error}") from None


def _path(text: str) -> str | None:
    return text or None


def _number_from(least: float, most: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise ValueError(f"a number from {least:g} to {most:g}")

    return parse


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        """A mistyped flag is quoted with its value, which may be a token or hold a password."""
        hidden = re.sub(r"(://[^:/@\s]*:).*@", r"\1***@", message) if "unrecognized" in message else message
        if "unrecognized" in message:
            hidden = re.sub(
                r"(-(?:pass|token|secret|key|bearer|auth)[\w-]*[ =]).*", r"\1***", hidden, flags=re.DOTALL
            )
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


def _limit(name: str, parse: Callable[[str], object], metavar: str, what: str) -> _Flag:
    return _Flag(name, parse, f"{getattr(Limits, name):.12g}", metavar, f"the limit on {what}")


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
    _Flag("concurrent_runs", _count_to(MAX_CONCURRENT_RUNS), "2", "N", "runs that a server works on at once"),
    _Flag("keep_runs_days", _number_from(0, 36_500), "30", "DAYS", "how long an ended run is kept"),
    _Flag(
        "heartbeat_seconds",
        _number_from(0.1, 3600),
        "5",
        "SECONDS",
        "how often plans are saved; a server that misses four heartbeats loses its runs",
    ),
    _Flag("concurrent_solves", _solve_count, "auto", "N", "solves at once; auto follows the threads"),
    _Flag("grace_seconds", _number_from(2, 3600), "25", "SECONDS", "how long it may take to shut down"),
    _Flag(
        "max_connection_age_seconds",
        _number_from(0, 1_000_000),
        "300",
        "SECONDS",
        "when clients are asked to connect anew, which spreads them over servers; 0 is never",
    ),
    _Flag("tls_cert", _path, "", "FILE", "serve TLS with this PEM certificate chain"),
    _Flag("tls_key", _path, "", "FILE", "the certificate's PEM key"),
    _Flag("tls_client_ca", _path, "", "FILE", "require client certificates, signed by one of these"),
    _Flag("token_file", _path, "", "FILE", "require a bearer token, out of this file's lines"),
    _Flag("insecure", _switch, "false", None, "listen beyond loopback although anyone may call"),
    _limit("max_request_bytes", _count_to(1 << 30, least=1024), "BYTES", "a request's size"),
    _limit("max_jobs", _count_to(30_000), "N", "jobs"),
    _limit("max_stages", _count_to(500), "N", "stages"),
    _limit("max_machines", _count_to(5_000), "N", "machines"),
    _limit("max_operations", _count_to(500_000), "N", "operations"),
    _limit("max_families", _count_to(10_000), "N", "the families in a setup matrix"),
    # The engine's times end at 2**28 seconds, and its archive at 1,000 plans.
    _limit("max_horizon_days", _count_to(3_000), "DAYS", "how far a plan reaches"),
    _limit("max_plans", _count_to(1_000), "N", "the plans in an answer"),
    _limit("max_call_seconds", _number_from(0.1, 86_400), "SECONDS", "a call's time limit"),
    _limit("max_run_seconds", _number_from(0.1, 7 * 86_400), "SECONDS", "a run's time limit"),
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
            help_text = f"{flag.help} (default: {flag.default or 'none'})"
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
    values["limits"] = Limits(**{limit.name: values.pop(limit.name) for limit in fields(Limits)})
    if not values["concurrent_solves"]:
        values["concurrent_solves"] = min(_SOLVES_PER_THREAD * values["threads"], _MAX_AUTO_SOLVES)
    settings = Settings(**values)
    if fault := _access_fault(settings, given):
        parser.error(fault)
    return settings


def _access_fault(settings: Settings, given: Mapping[str, str | None]) -> str | None:
    for flag in _FLAGS:
        # As from an unset shell variable, which must not turn a protection off in silence.
        if flag.parse is _path and given[flag.name] is not None and not getattr(settings, flag.name):
            return f"{flag.option} is empty. Give the path of a file, or leave the flag out."
    if bool(settings.tls_cert) != bool(settings.tls_key):
        return "--tls-cert and --tls-key go together. Give both."
    if settings.tls_client_ca and not settings.tls_cert:
        return "--tls-client-ca needs TLS. Add --tls-cert and --tls-key."
    if not (
        settings.listen.is_loopback or settings.token_file or settings.tls_client_ca or settings.insecure
    ):
        return (
            f"--listen {settings.listen} is beyond loopback, and anyone who reaches it could call. "
            "Add --token-file or --tls-client-ca, or --insecure if the network keeps others out."
        )
    return None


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
