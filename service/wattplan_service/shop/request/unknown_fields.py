"""Finds fields in a binary request that this server's contract does not have."""

from collections.abc import Iterator
from itertools import islice

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from wattplan.v1.plan_pb2 import Finding
from wattplan_service.shop.notices import notice

_MAX_NAMED = 5


def unknown_field_notices(request: Message) -> list[Finding]:
    known = type(request)()
    known.CopyFrom(request)
    known.DiscardUnknownFields()
    if known.ByteSize() == request.ByteSize():
        return []
    places = ", ".join(islice(_places(request, known, ""), _MAX_NAMED))
    text = f"The request has fields that this server does not know, and they have no effect: {places}."
    return [notice("UNKNOWN_FIELDS", f"{text} Update the server, or leave them out.")]


def _places(sent: Message, known: Message, path: str) -> Iterator[str]:
    """Of a list, only the first entry that has any is looked into."""
    unknown = UnknownFieldSet(sent)
    for number in dict.fromkeys(unknown[index].field_number for index in range(len(unknown))):
        yield f"number {number} in {path.rstrip('.') or 'the request'}"
    for field, value in sent.ListFields():
        if field.message_type is None:
            continue
        twin = getattr(known, field.name)
        if isinstance(value, Message):
            if value.ByteSize() != twin.ByteSize():
                yield from _places(value, twin, f"{path}{field.name}.")
            continue
        for index, (entry, its_twin) in enumerate(zip(value, twin, strict=True)):
            if entry.ByteSize() != its_twin.ByteSize():
                yield from _places(entry, its_twin, f"{path}{field.name}[{index}].")
                break
