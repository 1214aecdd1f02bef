"""openapi.py DESCRIPTORS: prints the OpenAPI description of the HTTP entrance. scripts/stubs.sh runs it.

DESCRIPTORS is protoc's descriptor set with source info, since the stubs do not keep the comments.
"""

import json
import sys
import textwrap
from importlib.metadata import version
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import (
    DescriptorProto,
    EnumDescriptorProto,
    FieldDescriptorProto,
    FileDescriptorProto,
    FileDescriptorSet,
    MethodDescriptorProto,
)

_Json = dict[str, Any]
_Comments = dict[tuple[int, ...], str]
_Field = FieldDescriptorProto

_SCALARS: dict[int, _Json] = {
    _Field.TYPE_BOOL: {"type": "boolean"},
    _Field.TYPE_STRING: {"type": "string"},
    _Field.TYPE_BYTES: {"type": "string", "contentEncoding": "base64"},
    _Field.TYPE_DOUBLE: {"type": "number", "format": "double"},
    _Field.TYPE_INT32: {"type": "integer", "format": "int32"},
    _Field.TYPE_SINT32: {"type": "integer", "format": "int32"},
    # Written as text, since JSON's numbers have 53 bits. A number is read too.
    _Field.TYPE_INT64: {"type": "string", "format": "int64", "pattern": "^-?[0-9]+$"},
}
_WELL_KNOWN = {".google.protobuf.Timestamp": {"type": "string", "format": "date-time"}}
_STREAM_NOTE = (
    "A Connect stream: each message in either direction follows a byte of flags and its length in four "
    "bytes. The last, with the flags 2, holds the `error` if there is one."
)
_ERROR = {
    "type": "object",
    "description": "Why a call failed.",
    "required": ["code"],
    "properties": {
        "code": {"type": "string", "description": "The gRPC status code in lower case, such as `not_found`."},
        "message": {"type": "string"},
        "details": {
            "type": "array",
            "items": {
                "type": "object",
                "properties": {
                    "type": {
                        "type": "string",
                        "description": "google.rpc.ErrorInfo, BadRequest or RetryInfo.",
                    },
                    "value": {"type": "string", "description": "That message, binary and in base64."},
                    "debug": {"type": "object", "description": "That message as JSON."},
                },
            },
        },
    },
}


def describe(files: list[FileDescriptorProto]) -> _Json:
    paths, tags, schemas = {}, [], {"Error": _ERROR}
    for file in files:
        comments = {
            tuple(place.path): textwrap.dedent(place.leading_comments).strip()
            for place in file.source_code_info.location
        }
        for index, message in enumerate(file.message_type):
            schemas |= _message(message, message.name, comments, (file.MESSAGE_TYPE_FIELD_NUMBER, index))
        for index, enum in enumerate(file.enum_type):
            schemas[enum.name] = _enum(enum, comments, (file.ENUM_TYPE_FIELD_NUMBER, index))
        for index, service in enumerate(file.service):
            place = (file.SERVICE_FIELD_NUMBER, index)
            tags.append(_described({"name": service.name}, comments[place]))
            for number, method in enumerate(service.method):
                comment = comments[(*place, service.METHOD_FIELD_NUMBER, number)]
                operation = {"tags": [service.name], **_operation(method, comment)}
                paths[f"/{file.package}.{service.name}/{method.name}"] = {"post": operation}
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "wattplan",
            "version": version("wattplan"),
            "description": "Made from proto/wattplan/v1. Requests may also spell fields in lowerCamelCase.",
        },
        "security": [{"token": []}, {}],
        "tags": tags,
        "paths": paths,
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": dict(sorted(schemas.items())),
        },
    }


def _operation(method: MethodDescriptorProto, comment: str) -> _Json:
    media_type = "application/connect+json" if method.server_streaming else "application/json"
    error = {"application/json": {"schema": _reference("Error")}}
    timeout = {"name": "Connect-Timeout-Ms", "in": "header", "schema": {"type": "integer", "minimum": 1}}
    operation = {
        "operationId": method.name,
        "parameters": [_described(timeout, "How long the caller waits. It may shorten a search.")],
        "requestBody": {"required": True, "content": {media_type: {"schema": _reference(method.input_type)}}},
        "responses": {
            "200": {"description": "OK", "content": {media_type: {"schema": _reference(method.output_type)}}},
            "default": {"description": "The call failed.", "content": error},
        },
    }
    return _described(operation, comment, _STREAM_NOTE * method.server_streaming)


def _message(message: DescriptorProto, name: str, comments: _Comments, place: tuple[int, ...]) -> _Json:
    """Its schema and those of the types within it, by name."""
    assert not message.options.map_entry, "maps are neither described here nor read by the server"
    properties = {}
    for index, field in enumerate(message.field):
        schema = _reference(field.type_name) if field.type_name else _SCALARS[field.type]
        if field.label == field.LABEL_REPEATED:
            schema = {"type": "array", "items": schema}
        notes = [comments[(*place, message.FIELD_FIELD_NUMBER, index)]]
        if field.HasField("oneof_index") and not field.proto3_optional:
            oneof = field.oneof_index
            names = [
                each.name
                for each in message.field
                if each.HasField("oneof_index") and each.oneof_index == oneof
            ]
            notes += [
                f"At most one of {', '.join(names)} is set.",
                comments[(*place, message.ONEOF_DECL_FIELD_NUMBER, oneof)],
            ]
        properties[field.name] = _described(schema, *notes)
    schemas = {name: _described({"type": "object", "properties": properties}, comments[place])}
    for index, inner in enumerate(message.nested_type):
        schemas |= _message(
            inner, f"{name}.{inner.name}", comments, (*place, message.NESTED_TYPE_FIELD_NUMBER, index)
        )
    for index, enum in enumerate(message.enum_type):
        schemas[f"{name}.{enum.name}"] = _enum(
            enum, comments, (*place, message.ENUM_TYPE_FIELD_NUMBER, index)
        )
    return schemas


def _enum(enum: EnumDescriptorProto, comments: _Comments, place: tuple[int, ...]) -> _Json:
    notes = [
        f"`{value.name}`: {comment}"
        for index, value in enumerate(enum.value)
        if (comment := comments[(*place, enum.VALUE_FIELD_NUMBER, index)])
    ]
    return _described(
        {"type": "string", "enum": [value.name for value in enum.value]}, comments[place], *notes
    )


def _reference(type_name: str) -> _Json:
    return _WELL_KNOWN.get(type_name) or {
        "$ref": f"#/components/schemas/{type_name.removeprefix('.wattplan.v1.')}"
    }


def _described(item: _Json, *paragraphs: str) -> _Json:
    text = "\n\n".join(filter(None, paragraphs))
    return item | {"description": text} if text else item


if __name__ == "__main__":
    print(
        json.dumps(
            describe(list(FileDescriptorSet.FromString(Path(sys.argv[1]).read_bytes()).file)), indent=1
        )
    )
