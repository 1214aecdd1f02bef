"""Token and TLS files, for the client and the server. No error here shows what a file holds."""

import os
import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, NoReturn

from wattplan.errors import InputError

FilePath = str | os.PathLike[str]

TOKEN_RULE = "16 to 4,096 printable ASCII characters without spaces"
_TOKEN = re.compile(r"[!-~]{16,4096}")
_MAX_FILE_BYTES = 4 << 20


class Pems(NamedTuple):
    authorities: bytes | None
    key: bytes | None
    certificate: bytes | None


class TokenLine(NamedTuple):
    number: int
    token: str
    scope: str


@dataclass(frozen=True)
class Tls:
    """Paths of PEM files. `ca_file` holds the authorities that may sign the other side's certificate.

    A client without one trusts gRPC's public roots. `server_name` is the name that the server's
    certificate has, where that is not the host in the address.
    """

    ca_file: FilePath | None = None
    cert_file: FilePath | None = None
    key_file: FilePath | None = None
    server_name: str | None = None

    def read(self) -> Pems:
        """Checks the files too, since gRPC would only fail every handshake."""
        if bool(self.cert_file) != bool(self.key_file):
            raise InputError("a TLS certificate and its key go together. Give both --tls-cert and --tls-key.")
        pems = Pems(
            _read(self.ca_file, "TLS CA file") if self.ca_file else None,
            _read(self.key_file, "TLS key file") if self.key_file else None,
            _read(self.cert_file, "TLS certificate file") if self.cert_file else None,
        )
        for path in filter(None, (self.ca_file, self.cert_file)):
            _check_certificates(path)
        if self.cert_file and self.key_file:
            _check_pair(self.cert_file, self.key_file)
        return pems


def is_token(text: str) -> bool:
    return bool(_TOKEN.fullmatch(text))


def read_tokens(path: FilePath) -> list[str]:
    return [line.token for line in read_token_lines(path)]


def read_token_lines(path: FilePath) -> list[TokenLine]:
    """One token a line. What follows it after a space is for the server to read."""
    lines = []
    for number, text in read_lines(path, "token file"):
        token, *rest = text.split(maxsplit=1)
        if not is_token(token) or (rest and not rest[0].startswith(("plant=", "read-only"))):
            raise InputError(
                f"line {number} of the token file {os.fspath(path)!r} is not a token. Give {TOKEN_RULE}, "
                "as from `openssl rand -hex 32`. Only plant=ID and read-only may follow it."
            )
        lines.append(TokenLine(number, token, "".join(rest)))
    if not lines:
        raise InputError(
            f"the token file {os.fspath(path)!r} holds no token. Add one, as from `openssl rand -hex 32`."
        )
    return lines


def read_lines(path: FilePath, what: str) -> list[tuple[int, str]]:
    """With their numbers. Blank lines, and those that begin with #, are passed over."""
    content = _read(path, what)
    # Windows PowerShell's `>` writes UTF-16.
    encoding = "utf-16" if content.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
    lines = enumerate(map(str.strip, content.decode(encoding, "replace").splitlines()), 1)
    return [(number, line) for number, line in lines if line and not line.startswith("#")]


def _read(path: FilePath, what: str) -> bytes:
    # A path that cannot be opened is not shown: it may be the secret itself, given in the wrong place.
    try:
        with Path(path).open("rb") as file:
            content = file.read(_MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"the {what} cannot be read: {error.strerror}. Give the path of a file, not its content."
        ) from None
    if len(content) > _MAX_FILE_BYTES:
        raise InputError(f"the {what} {os.fspath(path)!r} has over 4 MiB. Check that it is the right file.")
    return content


def _check_certificates(path: FilePath) -> None:
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(path)
    except OSError:
        raise InputError(
            f"{os.fspath(path)!r} holds no whole PEM certificate. "
            "Give a file with -----BEGIN CERTIFICATE-----; `openssl x509 -inform der` converts a binary one."
        ) from None


def _check_pair(cert_file: FilePath, key_file: FilePath) -> None:
    def refuse_passphrase() -> NoReturn:
        raise InputError(
            f"the TLS key {os.fspath(key_file)!r} is encrypted. Remove its passphrase with `openssl pkey`."
        )

    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert_file, key_file, refuse_passphrase)
    except OSError as error:
        detail = getattr(error, "reason", None)
        raise InputError(
            f"{os.fspath(key_file)!r} is not a usable PEM key of the certificate {os.fspath(cert_file)!r}"
            f"{f' ({detail})' if detail else ''}. Give the key that the certificate was made for."
        ) from None
