"""Which MQTT broker to use, and as whom. No error here shows a value that might hold a password."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path

from wattplan_service.settings.values import Address

_MAX_STRING_BYTES = 65_535


@dataclass(frozen=True)
class MqttSettings:
    address: Address
    tls: bool = False
    client_id: str = "wattplan"
    ca_file: str | None = None
    user: str | None = None
    user_file: str | None = None
    password: str | None = field(default=None, repr=False)
    password_file: str | None = None
    max_payload_bytes: int | None = None

    @property
    def url(self) -> str:
        return f"{'mqtts' if self.tls else 'mqtt'}://{self.address}"

    def credentials(self) -> tuple[str | None, str | None]:
        """Reads the files afresh, so that a changed password needs no restart. Raises ValueError."""
        user = _read_line("--mqtt-user-file", self.user_file) if self.user_file else self.user
        if self.password_file:
            return user, _read_line("--mqtt-password-file", self.password_file)
        return user, self.password

    def tls_context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ValueError(
                f"--mqtt-ca-file {self.ca_file!r} cannot be used: {error.strerror}. "
                "Give a file of PEM certificates."
            ) from None
        # Python 3.13 turns this on, and then rejects an authority without the extension keyUsage, which
        # `openssl req -x509` leaves out. Chain, dates and host name are checked without it too.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
        return context

    def check(self) -> None:
        """Raises a ValueError that says what to change."""
        if self.user and self.user_file:
            raise ValueError("--mqtt-user and --mqtt-user-file are both set. Keep one.")
        if self.password and self.password_file:
            raise ValueError("WATTPLAN_MQTT_PASSWORD and --mqtt-password-file are both set. Keep one.")
        user, password = self.credentials()
        if password and not user:
            raise ValueError("The MQTT password has no user. Add --mqtt-user or --mqtt-user-file.")
        for what, text in ("client id", self.client_id), ("user", user), ("password", password):
            if text and not (text.isprintable() and len(text.encode()) <= _MAX_STRING_BYTES):
                raise ValueError(
                    f"The MQTT {what} must be one line of printable UTF-8 text, of at most "
                    f"{_MAX_STRING_BYTES:,} bytes. Look for a stray line break."
                )
        if self.ca_file and not self.tls:
            raise ValueError("--mqtt-ca-file has no effect on mqtt://, which is not encrypted. Use mqtts://.")
        if self.tls:
            self.tls_context()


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
