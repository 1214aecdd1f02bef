"""The server's settings: what there is, and which go together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

from wattplan_service.settings.cpus import usable_cpu_count
from wattplan_service.settings.flags import Flag, FlagParser
from wattplan_service.settings.mqtt import MqttSettings
from wattplan_service.settings.values import (
    PASSWORD_ADVICE,
    Address,
    Parser,
    address,
    broker_url,
    count_to,
    database_url,
    number_from,
    or_none,
    path,
    switch,
    verbatim,
)
from wattplan_service.shop.limits import Limits

_MAX_THREADS = 1024
# Answers are built under the GIL, so beyond a point more threads make no room for more solves.
_SOLVES_PER_THREAD = 2
_MAX_AUTO_SOLVES = 8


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
    http_listen: Address | None = None
    wait_for_database: bool = False
    tls_cert: str | None = None
    tls_key: str | None = field(default=None, repr=False)
    tls_client_ca: str | None = None
    tls_client_file: str | None = None
    token_file: str | None = field(default=None, repr=False)
    insecure: bool = False
    limits: Limits = field(default_factory=Limits)
    mqtt: MqttSettings | None = None


def _limit(name: str, parse: Parser, metavar: str, what: str) -> Flag:
    return Flag(name, parse, f"{getattr(Limits, name):.12g}", metavar, f"the limit on {what}")


_FLAGS = (
    Flag("listen", address, "127.0.0.1:50051", "HOST:PORT", "where to serve gRPC; port 0 picks a free one"),
    Flag("http_listen", or_none("off", address), "off", "HOST:PORT", "where to serve JSON over HTTP"),
    Flag(
        "metrics_listen",
        or_none("off", address),
        "127.0.0.1:9464",
        "HOST:PORT",
        "where to serve metrics, or off",
    ),
    Flag(
        "threads",
        or_none("auto", count_to(_MAX_THREADS)),
        "auto",
        "N",
        "search threads; auto follows CPU quota and affinity",
    ),
    Flag("exit_with_stdin", switch, "false", None, "end when standard input closes"),
    Flag(
        "database",
        database_url,
        "sqlite:///wattplan.db",
        "URL",
        "where runs are kept: sqlite:///FILE, postgresql://USER:PASSWORD@HOST:PORT/NAME, or off",
        is_secret=True,
    ),
    Flag("wait_for_database", switch, "false", None, "be ready only once PostgreSQL has been reached"),
    Flag("concurrent_runs", count_to(64), "2", "N", "runs that a server works on at once"),
    Flag("keep_runs_days", number_from(0, 36_500), "30", "DAYS", "how long an ended run is kept"),
    Flag(
        "heartbeat_seconds",
        number_from(0.1, 3600),
        "5",
        "SECONDS",
        "how often plans are saved; a server that misses four heartbeats loses its runs",
    ),
    Flag(
        "concurrent_solves",
        or_none("auto", count_to(256)),
        "auto",
        "N",
        "solves at once; auto follows the threads",
    ),
    Flag("grace_seconds", number_from(2, 3600), "25", "SECONDS", "how long it may take to shut down"),
    Flag(
        "max_connection_age_seconds",
        number_from(0, 1_000_000),
        "300",
        "SECONDS",
        "when clients are asked to connect anew, which spreads them over servers; 0 is never",
    ),
    Flag("tls_cert", path, "", "FILE", "serve TLS with this PEM certificate chain"),
    Flag("tls_key", path, "", "FILE", "the certificate's PEM key"),
    Flag("tls_client_ca", path, "", "FILE", "require client certificates, signed by one of these"),
    Flag("tls_client_file", path, "", "FILE", "admit only the certificates that this file's lines name"),
    Flag("token_file", path, "", "FILE", "require a bearer token, out of this file's lines"),
    Flag("insecure", switch, "false", None, "listen beyond loopback although anyone may call"),
    _limit("max_request_bytes", count_to(1 << 30, least=1024), "BYTES", "a request's size"),
    _limit("max_jobs", count_to(30_000), "N", "jobs"),
    _limit("max_stages", count_to(500), "N", "stages"),
    _limit("max_machines", count_to(5_000), "N", "machines"),
    _limit("max_operations", count_to(500_000), "N", "operations"),
    _limit("max_families", count_to(10_000), "N", "the families in a setup matrix"),
    # The engine's times end at 2**28 seconds, and its archive at 1,000 plans.
    _limit("max_horizon_days", count_to(3_000), "DAYS", "how far a plan reaches"),
    _limit("max_plans", count_to(1_000), "N", "the plans in an answer"),
    _limit("max_call_seconds", number_from(0.1, 86_400), "SECONDS", "a call's time limit"),
    _limit("max_run_seconds", number_from(0.1, 7 * 86_400), "SECONDS", "a run's time limit"),
    Flag("mqtt", broker_url, "off", "URL", "the broker: mqtt://HOST:PORT, mqtts://HOST:PORT or off", True),
    Flag("mqtt_user", verbatim, "", "NAME", "the user at the broker"),
    Flag("mqtt_user_file", verbatim, "", "FILE", "a file that holds the user"),
    # For its variable. As a flag it is refused, and not listed.
    Flag("mqtt_password", verbatim, "", "TEXT", "", is_secret=True),
    Flag("mqtt_password_file", verbatim, "", "FILE", "a file with the password; or WATTPLAN_MQTT_PASSWORD"),
    Flag("mqtt_ca_file", verbatim, "", "FILE", "PEM authorities that mqtts:// trusts, not the system's"),
    Flag(
        "mqtt_client_id", verbatim, "wattplan", "ID", "names the session in which the broker keeps requests"
    ),
    Flag(
        "mqtt_max_payload_bytes",
        or_none("auto", count_to(1 << 28, least=4096)),
        "auto",
        "BYTES",
        "the most that is published in one message; auto follows what the broker declares",
    ),
)


def read_settings(arguments: Sequence[str], environment: Mapping[str, str]) -> Settings:
    """A flag wins over its variable. A bad value ends the process with exit code 2."""
    parser = FlagParser(_FLAGS)
    read, given = parser.read(arguments, environment)
    read["threads"] = read["threads"] or min(usable_cpu_count(), _MAX_THREADS)
    if not read["concurrent_solves"]:
        read["concurrent_solves"] = min(_SOLVES_PER_THREAD * read["threads"], _MAX_AUTO_SOLVES)
    read["limits"] = Limits(**{limit.name: read.pop(limit.name) for limit in fields(Limits)})
    try:
        read["mqtt"] = _take_mqtt(
            read, given, is_named=bool(given.get("mqtt", environment.get("WATTPLAN_MQTT")))
        )
        settings = Settings(**read)
        _check(settings)
    except ValueError as error:
        parser.error(str(error))
    return settings


def _take_mqtt(read: dict[str, Any], given: Mapping[str, str], *, is_named: bool) -> MqttSettings | None:
    """Takes the bridge's values out of `read`. Its flags may stay where the broker is named as off."""
    if "mqtt_password" in given:
        raise ValueError(f"--mqtt-password would show in the list of processes. {PASSWORD_ADVICE}")
    flags = [flag for flag in _FLAGS if flag.name.startswith("mqtt_")]
    own = {flag.name.removeprefix("mqtt_"): value for flag in flags if (value := read.pop(flag.name))}
    if read["mqtt"]:
        return MqttSettings(*read["mqtt"], **own)
    if not is_named and (stray := next((flag for flag in flags if given.get(flag.name)), None)):
        raise ValueError(f"{stray.option} has no effect without a broker. Add --mqtt mqtt://HOST:PORT.")
    return None


def _check(settings: Settings) -> None:
    if settings.mqtt:
        settings.mqtt.check()
        if not settings.database:
            raise ValueError("--mqtt needs a database for its runs. Give --database a URL in place of off.")
    if bool(settings.tls_cert) != bool(settings.tls_key):
        raise ValueError("--tls-cert and --tls-key go together. Give both.")
    if settings.tls_client_ca and not settings.tls_cert:
        raise ValueError("--tls-client-ca needs TLS. Add --tls-cert and --tls-key.")
    if settings.tls_client_file and not settings.tls_client_ca:
        raise ValueError("--tls-client-file names client certificates. Add --tls-client-ca.")
    if settings.wait_for_database and not settings.database:
        raise ValueError("--wait-for-database needs a database. Give --database a URL in place of off.")
    if not (settings.token_file or settings.tls_client_ca or settings.insecure):
        for option, listen in ("--listen", settings.listen), ("--http-listen", settings.http_listen):
            if listen and not listen.is_loopback:
                raise ValueError(
                    f"{option} {listen} is beyond loopback, and anyone who reaches it could call. "
                    "Add --token-file or --tls-client-ca, or --insecure if the network keeps others out."
                )
