"""Which MQTT broker to use, and as whom. No error here shows a value that might hold a password."""

import argparse
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

_PASSWORD_VARIABLE = "WATTPLAN_MQTT_PASSWORD"
_PASSWORD_ADVICE = f"Put the password in {_PASSWORD_VARIABLE}, or in a file named by --mqtt-password-file."
_URL = re.compile(r"mqtt(s?)://(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::(\d{1,5}))?/?", re.ASCII | re.IGNORECASE)
_MAX_STRING_BYTES = 65_535
_FLAGS = {
    "mqtt": ("URL", "the broker: mqtt://HOST:PORT, mqtts://HOST:PORT or off (default: off)"),
    "mqtt_user": ("NAME", "the user at the broker"),
    "mqtt_user_file": ("FILE", "a file that holds the user"),
    "mqtt_password_file": ("FILE", f"a file that holds the password; or set {_PASSWORD_VARIABLE}"),
    "mqtt_ca_file": ("FILE", "the authorities that mqtts:// trusts, as PEM (default: the system's)"),
    "mqtt_client_id": ("ID", "names the session in which the broker keeps requests (default: wattplan)"),
}


@dataclass(frozen=True)
class MqttSettings:
    host: str
    port: int
    tls: bool = False
    client_id: str = "wattplan"
    ca_file: str | None = None
    user: str | None = None
    user_file: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: str | None = None

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{'mqtts' if self.tls else 'mqtt'}://{host}:{self.port}"

    def credentials(self) -> tuple[str | None, str | None]:
        """Reads the files afresh, so that a changed password needs no restart. Raises ValueError."""
        user = _read_line("--mqtt-user-file", self.user_file) if self.user_file else self.user
        if self.password_file:
            return user, _read_line("--mqtt-password-file", self.password_file)
        return user, self.password

    def tls_context(self) -> ssl.SSLContext:
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ValueError(
                f"--mqtt-ca-file {self.ca_file!r} cannot be used: {error.strerror}. "
                "Give a file of PEM certificates."
            ) from None


def add_mqtt_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("MQTT bridge")
    for name, (metavar, help_text) in _FLAGS.items():
        group.add_argument(_option(name), metavar=metavar, help=help_text)
    # Known only so that it can be refused: argparse would print an unknown flag with its value.
    group.add_argument("--mqtt-password", help=argparse.SUPPRESS)


def read_mqtt_settings(
    given: Mapping[str, str | None], environment: Mapping[str, str]
) -> MqttSettings | None:
    """None without a broker. Raises a ValueError that says what to change."""
    if given["mqtt_password"] is not None:
        raise ValueError(f"--mqtt-password would show in the list of processes. {_PASSWORD_ADVICE}")
    values = {
        name: (environment.get(f"WATTPLAN_{name.upper()}") if given[name] is None else given[name]) or None
        for name in _FLAGS
    }
    url = (values["mqtt"] or "off").strip()
    if url.lower() == "off":
        if stray := next((name for name in _FLAGS if given[name] and not values["mqtt"]), None):
            raise ValueError(f"{_option(stray)} has no effect without a broker. Add --mqtt mqtt://HOST:PORT.")
        return None
    settings = MqttSettings(
        *_parse_url(url, "WATTPLAN_MQTT" if given["mqtt"] is None else "--mqtt"),
        client_id=values["mqtt_client_id"] or MqttSettings.client_id,
        ca_file=values["mqtt_ca_file"],
        user=values["mqtt_user"],
        user_file=values["mqtt_user_file"],
        password=environment.get(_PASSWORD_VARIABLE) or None,
        password_file=values["mqtt_password_file"],
    )
    _check(settings)
    return settings


def _parse_url(url: str, source: str) -> tuple[str, int, bool]:
    if "@" in url:
        raise ValueError(f"{source} must not hold a user or password. Use --mqtt-user. {_PASSWORD_ADVICE}")
    if match := _URL.fullmatch(url):
        tls = bool(match[1])
        port = int(match[4] or (8883 if tls else 1883))
        if 1 <= port <= 65535:
            return match[2] or match[3], port, tls
    raise ValueError(
        f"{source} must be off, mqtt://HOST:PORT or mqtts://HOST:PORT, with a port from 1 to 65535 and "
        "nothing after it, such as mqtt://127.0.0.1:1883."
    )


def _check(settings: MqttSettings) -> None:
    if settings.user and settings.user_file:
        raise ValueError("--mqtt-user and --mqtt-user-file are both set. Keep one.")
    if settings.password and settings.password_file:
        raise ValueError(f"{_PASSWORD_VARIABLE} and --mqtt-password-file are both set. Keep one.")
    user, password = settings.credentials()
    if password and not user:
        raise ValueError("The MQTT password has no user. Add --mqtt-user or --mqtt-user-file.")
    for what, text in ("client id", settings.client_id), ("user", user), ("password", password):
        if text and not (text.isprintable() and len(text.encode()) <= _MAX_STRING_BYTES):
            raise ValueError(
                f"The MQTT {what} must be one line of printable UTF-8 text, of at most "
                f"{_MAX_STRING_BYTES:,} bytes. Look for a stray line break."
            )
    if settings.ca_file and not settings.tls:
        raise ValueError("--mqtt-ca-file has no effect on mqtt://, which is not encrypted. Use mqtts://.")
    if settings.tls:
        settings.tls_context()


def _read_line(option: str, path: str) -> str:
    # The path is not shown either: it is the password itself where the two variables were mixed up.
    try:
        with Path(path).open("rb") as file:
            content = file.read(4 * _MAX_STRING_BYTES)
    except OSError as error:
        raise ValueError(f"{option} cannot be read: {error.strerror}. Give the path of a file.") from None
    # Windows PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    try:
        line = content.decode(encoding).rstrip("\r\n")
    except UnicodeDecodeError:
        line = ""
    if not line or not line.isprintable():
        raise ValueError(f"The file of {option} must hold one line of UTF-8 text, and nothing else.")
    return line


def _option(name: str) -> str:
    return "--" + name.replace("_", "-")
