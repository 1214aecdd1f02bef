"""The contract's methods. Routes and access rules follow from their descriptors."""

import importlib
import pkgutil
from collections.abc import Iterator
from dataclasses import dataclass

from google.protobuf.descriptor import FileDescriptor, MethodDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

import wattplan.v1

# By the AIPs' names. Whatever else is added counts as writing.
_READING_VERBS = ("Get", "List", "Watch")


@dataclass(frozen=True)
class Method:
    name: str
    service: str
    request_type: type[Message]
    response_type: type[Message]
    streams: bool

    @classmethod
    def of(cls, method: MethodDescriptor) -> "Method":
        assert not method.client_streaming, "the entrances receive one request a call"
        types = GetMessageClass(method.input_type), GetMessageClass(method.output_type)
        return cls(method.name, method.containing_service.full_name, *types, method.server_streaming)

    @property
    def path(self) -> str:
        return f"/{self.service}/{self.name}"

    @property
    def only_reads(self) -> bool:
        return self.name.startswith(_READING_VERBS)

    @property
    def takes_slot(self) -> bool:
        return self.service == "wattplan.v1.SchedulerService"


def named_plants(message: Message) -> Iterator[str]:
    """Each plant_id that is not empty. Lists are not looked into: none holds a plant's id."""
    for field, value in message.ListFields():
        if field.name == "plant_id" and value:
            yield value
        elif isinstance(value, Message):
            yield from named_plants(value)


FILES: list[FileDescriptor] = [
    importlib.import_module(f"wattplan.v1.{module.name}").DESCRIPTOR
    for module in pkgutil.iter_modules(wattplan.v1.__path__)
    if module.name.endswith("_pb2")
]
METHODS = [
    Method.of(method)
    for file in FILES
    for service in file.services_by_name.values()
    for method in service.methods
]
BY_PATH = {method.path: method for method in METHODS}
SERVICES = sorted({method.service for method in METHODS})
