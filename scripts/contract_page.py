"""contract_page.py DESCRIPTORS: prints docs/contract.md from the contract's comments. stubs.sh runs it.

DESCRIPTORS is protoc's descriptor set with source info.
"""

import sys
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
    ServiceDescriptorProto,
)

_Place = tuple[int, ...]
_Comments = dict[_Place, str]

_TOP = """\
<!-- Made by `make stubs` from the comments in proto/. Edit those. -->

# The contract

Every call and field of `wattplan.v1`. [Results and codes](model.md) lists the notices and errors.
For an optional field, zero and unset differ."""
_READING_ORDER = ("snapshot", "plan", "scheduler", "runs")
_SYNTAX = (FileDescriptorProto.SYNTAX_FIELD_NUMBER,)


def _file(file: FileDescriptorProto) -> Iterator[str]:
    locations = file.source_code_info.location
    comments = {tuple(each.path): _prose(each.leading_comments) for each in locations}
    yield f"## {PurePosixPath(file.name).name}"
    yield from (
        _prose(text)
        for each in locations
        if tuple(each.path) == _SYNTAX
        for text in each.leading_detached_comments
    )
    yield f"[Source](../proto/{file.name})"

    parts = {}
    for number, items, table in (
        (file.SERVICE_FIELD_NUMBER, file.service, _calls),
        (file.MESSAGE_TYPE_FIELD_NUMBER, file.message_type, _fields),
        (file.ENUM_TYPE_FIELD_NUMBER, file.enum_type, _values),
    ):
        for index, item in enumerate(items):
            place = (number, index)
            parts[place] = (f"### {item.name}", comments[place], table(item, comments, place))
    # The locations are in the order of the source.
    for place in comments:
        yield from parts.get(place, ())


def _calls(service: ServiceDescriptorProto, comments: _Comments, place: _Place) -> str:
    rows = [
        (
            f"`{method.name}`",
            _link(method.input_type),
            "stream of " * method.server_streaming + _link(method.output_type),
            comments[(*place, service.METHOD_FIELD_NUMBER, index)],
        )
        for index, method in enumerate(service.method)
    ]
    return _table(("Call", "Request", "Answer", "Meaning"), rows)


def _fields(message: DescriptorProto, comments: _Comments, place: _Place) -> str:
    assert not (message.nested_type or message.enum_type), f"{message.name}: nested types are not described"
    rows = [
        (f"`{field.name}`", _type(field), comments[(*place, message.FIELD_FIELD_NUMBER, index)])
        for index, field in enumerate(message.field)
    ]
    parts = [_table(("Field", "Type", "Meaning"), rows) if rows else "It has no fields."]
    for index in range(len(message.oneof_decl)):
        members = [
            each for each in message.field if each.HasField("oneof_index") and each.oneof_index == index
        ]
        if not members[0].proto3_optional:
            names = ", ".join(f"`{each.name}`" for each in members)
            comment = comments[(*place, message.ONEOF_DECL_FIELD_NUMBER, index)]
            parts.append(f"At most one of {names} is set. {comment}".strip())
    return "\n\n".join(parts)


def _values(enum: EnumDescriptorProto, comments: _Comments, place: _Place) -> str:
    rows = [
        (f"`{value.name}`", comments[(*place, enum.VALUE_FIELD_NUMBER, index)])
        for index, value in enumerate(enum.value)
    ]
    return _table(("Value", "Meaning"), rows)


def _type(field: FieldDescriptorProto) -> str:
    name = (
        _link(field.type_name)
        if field.type_name
        else field.Type.Name(field.type).removeprefix("TYPE_").lower()
    )
    return "list of " * (field.label == field.LABEL_REPEATED) + "optional " * field.proto3_optional + name


def _link(full_name: str) -> str:
    package, _, name = full_name.rpartition(".")
    return f"[{name}](#{name.lower()})" if package == ".wattplan.v1" else name


def _table(headings: tuple[str, ...], rows: list[tuple[str, ...]]) -> str:
    lines = [headings, ("---",) * len(headings), *rows]
    cells = ([" ".join(cell.replace("|", r"\|").split()) for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def _prose(comment: str) -> str:
    return "\n".join(line.strip() for line in comment.strip().splitlines())


if __name__ == "__main__":
    files = FileDescriptorSet.FromString(Path(sys.argv[1]).read_bytes()).file
    in_order = sorted(files, key=lambda file: _READING_ORDER.index(PurePosixPath(file.name).stem))
    print(_TOP, *(part for file in in_order for part in _file(file) if part), sep="\n\n")
