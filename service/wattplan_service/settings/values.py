"""Parsers of a setting's text. Each raises a ValueError that completes the sentence "It must ..."."""

import contextlib
import ipaddress
import re
from collections.abc import Callable
from typing import NamedTuple

_HOST = r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))"
_POSTGRES_HOST = r"(\[[0-9a-fA-F:.]+\]|[\w.-]*)(:[0-9]{1,5})?"
_POSTGRES_URL = re.compile(
    rf"postgres(ql)?(\+psycopg)?://([^:/@]*(:[^@]*)?@)?{_POSTGRES_HOST}(,{_POSTGRES_HOST})*/[^/?@]+(\?[^@]*)?"
)
PASSWORD_ADVICE = "Put the password in WATTPLAN_MQTT_PASSWORD, or in a file named by --mqtt-password-file."

Parser = Callable[[str], object]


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


def or_none(word: str, parse: Parser) -> Parser:
    """Also takes `word`, such as off, which gives None."""

    def parse_either(text: str) -> object:
        try:
            return None if text.lower() == word else parse(text)
        except ValueError as error:
            raise ValueError(re.sub("^be ", f"be {word}, or ", str(error))) from None

    return parse_either


def address(text: str) -> Address:
    match = re.fullmatch(rf"{_HOST}:(\d{{1,5}})", text, re.ASCII | re.IGNORECASE)
    if not match or int(match[3]) > 65535:
        raise ValueError("be HOST:PORT with a port from 0 to 65535, such as 127.0.0.1:8000 or [::1]:8000")
    return Address(match[1] or match[2], int(match[3]))


def switch(text: str) -> bool:
    if text.lower() not in ("true", "1", "false", "0"):
        raise ValueError("be true, false, 1 or 0")
    return text.lower() in ("true", "1")


def count_to(most: int, least: int = 1) -> Parser:
    def parse(text: str) -> int:
        if not re.fullmatch(r"[0-9]{1,12}", text) or not least <= int(text) <= most:
            raise ValueError(f"be a whole number from {least} to {most}")
        return int(text)

    return parse


def number_from(least: float, most: float) -> Parser:
    def parse(text: str) -> float:
        with contextlib.suppress(ValueError):
            if least <= float(text) <= most:
                return float(text)
        raise ValueError(f"be a number from {least:g} to {most:g}")

    return parse


def path(text: str) -> str | None:
    """Of a file that protects the server."""
    return text or None


def verbatim(text: str) -> str | None:
    """Spaces at its ends are part of it."""
    return text or None


def database_url(text: str) -> str | None:
    if text.lower() == "off":
        return None
    # Strict, since a password that is taken for a host or a name would show in errors.
    if re.fullmatch(r"sqlite:///(?!:memory:|file:)[^?\0]+", text) or _POSTGRES_URL.fullmatch(text):
        return text
    raise ValueError(
        "be sqlite:///FILE, postgresql://USER:PASSWORD@HOST:PORT/NAME with any @ in the password as %40, "
        "or off"
    )


def broker_url(text: str) -> tuple[Address, bool] | None:
    """The broker's address, and whether it takes TLS."""
    if text.lower() in ("off", ""):
        return None
    if "@" in text:
        raise ValueError(f"not hold a user or password. Use --mqtt-user. {PASSWORD_ADVICE}")
    if match := re.fullmatch(rf"mqtt(s?)://{_HOST}(?::(\d{{1,5}}))?/?", text, re.ASCII | re.IGNORECASE):
        port = int(match[4] or (8883 if match[1] else 1883))
        if 1 <= port <= 65535:
            return Address(match[2] or match[3], port), bool(match[1])
    raise ValueError(
        "be off, mqtt://HOST:PORT or mqtts://HOST:PORT, with a port from 1 to 65535 and nothing after it, "
        "such as mqtt://127.0.0.1:1883."
    )
