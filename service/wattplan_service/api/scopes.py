"""What a token or a client certificate allows, and the files that say so."""

import hashlib
import json
import re
from dataclasses import dataclass

from wattplan.credentials import read_lines, read_token_lines
from wattplan.errors import InputError

# In quotes as in JSON, or bare. A bare comma would be a list to some and part of an id to others.
_TEXT = r"""(?:"(?:[^"\\]|\\.)+"|[^\s"',;]+)"""
_WORD = re.compile(rf"\s*(?:plant=(?P<plant>{_TEXT})|read-only)(?=\s|$)")
_NAME = re.compile(rf"(?!plant=|read-only\b)({_TEXT})(?=\s|$)(.*)")


@dataclass(frozen=True)
class Scope:
    plants: frozenset[str] | None = None  # None: all, and also the runs that have none
    read_only: bool = False

    def __and__(self, other: "Scope") -> "Scope":
        limits = [scope.plants for scope in (self, other) if scope.plants is not None]
        return Scope(frozenset.intersection(*limits) if limits else None, self.read_only or other.read_only)


def read_token_scopes(path: str) -> dict[bytes, Scope]:
    """By the token's digest. Raises InputError."""
    lines = [(number, digest(token), text) for number, token, text in read_token_lines(path)]
    return _scopes(lines, f"the token file {path!r}")


def read_client_scopes(path: str) -> dict[bytes, Scope]:
    """By the digest of a certificate's name. Raises InputError."""
    file, lines = f"the client file {path!r}", []
    for number, text in read_lines(path, "client file"):
        if not (match := _NAME.fullmatch(text)):
            raise InputError(
                f"line {number} of {file} does not begin with a certificate's name. Give its common name, "
                "or a DNS name or URI that it has, in double quotes if that holds spaces or commas."
            )
        lines.append((number, digest(_unquote(match[1], f"line {number} of {file}")), match[2]))
    if not lines:
        raise InputError(f"{file} names no certificate. Add a line such as: mes.example.com plant=works")
    return _scopes(lines, file)


def digest(text: str) -> bytes:
    """Digests are compared, so that the time taken says nothing of a token."""
    return hashlib.sha256(text.encode(errors="replace")).digest()


def _scopes(lines: list[tuple[int, bytes, str]], file: str) -> dict[bytes, Scope]:
    scopes: dict[bytes, Scope] = {}
    for number, key, text in lines:
        scope = _parse(text, f"line {number} of {file}")
        if scopes.setdefault(key, scope) != scope:
            raise InputError(f"line {number} of {file} repeats an earlier one with other limits. Keep one.")
    return scopes


def _parse(text: str, place: str) -> Scope:
    """No error shows the text, which may be a misplaced token."""
    plants, read_only, at = set(), False, 0
    while at < len(text):
        if not (word := _WORD.match(text, at)):
            raise InputError(
                f"{place} has a limit that cannot be read. Write plant=ID for each plant, and read-only, "
                'with spaces between. An id with spaces or commas goes in double quotes: plant="Line 1".'
            )
        if word["plant"]:
            plants.add(_unquote(word["plant"], place))
        else:
            read_only = True
        at = word.end()
    return Scope(frozenset(plants) or None, read_only)


def _unquote(text: str, place: str) -> str:
    if "\ufffd" in text:
        raise InputError(f"{place} is not UTF-8. Save the file as UTF-8.")
    try:
        text = json.loads(text) if text.startswith('"') else text
        text.encode()
    except ValueError:
        raise InputError(f"{place} has a bad escape in quotes. Write a backslash as \\\\.") from None
    return text
