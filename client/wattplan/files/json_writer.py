"""Messages as proto3 JSON that people can read too."""

import json

from google.protobuf import json_format
from google.protobuf.message import Message


def format_json(message: Message, *, with_defaults: bool = False) -> str:
    """Keys are spelt as in the contract. The text is ASCII, so it is safe in any terminal or pipe."""
    document = json_format.MessageToDict(
        message, preserving_proto_field_name=True, always_print_fields_with_no_presence=with_defaults
    )
    return _format(document, "")


def _format(value: object, indent: str) -> str:
    """An object or list of plain values takes one line; any other takes a line for each entry."""
    inner = indent + "  "
    if isinstance(value, dict):
        brackets, children = "{}", list(value.values())
        entries = [f"{json.dumps(key)}: {_format(entry, inner)}" for key, entry in value.items()]
    elif isinstance(value, list):
        brackets, children = "[]", value
        entries = [_format(entry, inner) for entry in value]
    elif isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    else:
        return json.dumps(value)
    if any(isinstance(child, dict | list) for child in children):
        return f"{brackets[0]}\n{inner}" + f",\n{inner}".join(entries) + f"\n{indent}{brackets[1]}"
    return brackets[0] + ", ".join(entries) + brackets[1]
