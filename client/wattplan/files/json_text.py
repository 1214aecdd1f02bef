"""From the bytes of a file to JSON values, with errors that name the line."""

import json
from collections import Counter

from wattplan.errors import InputError


class ObjectWithRepeats(dict[str, object]):
    """An object that gave some keys twice. A plain dict would drop the first values in silence."""

    repeated_keys: list[str]


def parse_json(content: bytes, name: str, expected: str) -> object:
    # Old Windows tools end a file with Ctrl-Z.
    text = _decode(content, name).lstrip("\ufeff").removesuffix("\x1a")
    if not text.strip():
        raise InputError(f"{name} is empty. It should hold {expected}.")
    try:
        return json.loads(text, object_pairs_hook=_to_object)
    except json.JSONDecodeError as error:
        excerpt = text[error.pos : error.pos + 30].partition("\n")[0].strip()
        near = f" at `{excerpt}`" if excerpt else ""
        raise InputError(
            f"{name}, line {error.lineno}, column {error.colno}: not valid JSON{near}. {_advice(error)}"
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"{name} nests too deeply or has a number of thousands of digits. Is it the right file?"
        ) from error


def _decode(content: bytes, name: str) -> str:
    if content.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{name} is a workbook or a compressed file. Give a plain JSON file.")
    encoding = json.detect_encoding(content)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        # A code page leaves no mark, and a wrong guess would change the ids.
        line = error.object[: error.start].decode(encoding, errors="replace").count("\n") + 1
        raise InputError(
            f"{name}, line {line}: byte 0x{error.object[error.start]:02X} is not valid "
            f"{encoding.removesuffix('-sig').upper()}. Save the file as UTF-8."
        ) from error


def _to_object(pairs: list[tuple[str, object]]) -> dict[str, object]:
    plain = dict(pairs)
    if len(plain) == len(pairs):
        return plain
    marked = ObjectWithRepeats(plain)
    marked.repeated_keys = [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]
    return marked


def _advice(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :]
    if not rest.strip() or error.msg.startswith("Unterminated"):
        return "The file ends too early: check that it is whole, with every bracket and quote closed."
    if rest.startswith(("//", "/*", "#")):
        return "Remove the comment: JSON has none."
    if "trailing comma" in error.msg or (before.endswith(",") and rest[0] in "]}"):
        return "Remove the comma after the last entry."
    if rest[0] in "'\u2018\u2019\u201c\u201d\u201e":
        return 'Use straight double quotes (").'
    if rest[0].isspace() and not rest[0].isascii():
        return f"Replace the special space (U+{ord(rest[0]):04X}) with a plain one."
    if not before:
        return "The file should hold one JSON object, which begins with {."
    if before.endswith(",") and before[-2:-1].isdigit() and rest[0].isdigit():
        return "Write decimals with a point, and no thousands separator."
    for start, advice in [
        ("Extra data", "The file should hold one JSON object: remove what follows it."),
        ("Expecting ','", "A comma or a closing bracket is missing before it."),
        ("Expecting ':'", "A colon is missing before it."),
        ("Expecting property", "Put the field's name in double quotes."),
        ("Invalid control", "Close the quote, or write a line break as \\n and a tab as \\t."),
        ("Invalid \\", "Write a backslash as \\\\."),
    ]:
        if error.msg.startswith(start):
            return advice
    return "Write a number, text in double quotes, true, false, null, a list or an object."
