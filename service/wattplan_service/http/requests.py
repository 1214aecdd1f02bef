"""What an HTTP request's line, headers and certificate say."""

from http import HTTPStatus
from typing import Any

from wattplan_service.api.access import Access
from wattplan_service.api.methods import BY_PATH, Method
from wattplan_service.api.scopes import Scope
from wattplan_service.api.status import Code, Refusal
from wattplan_service.http.errors import NotACall
from wattplan_service.settings import Address
from wattplan_service.shop.errors import quote

DESCRIPTION_PATH = "/openapi.json"


class Request:
    def __init__(self, asgi_scope: Any, receive: Any) -> None:
        # The library fails on a header that is not UTF-8, and none that matters here is beyond ASCII.
        headers = [each for each in asgi_scope["headers"] if each[1].isascii()]
        self.asgi_scope, self.receive = asgi_scope | {"headers": headers}, receive
        self.headers = {
            name.decode(): value.decode("latin-1") for name, value in reversed(asgi_scope["headers"])
        }
        self.peer = f"{asgi_scope['scheme']}:{Address(*asgi_scope['client'] or ('', 0))}"

    def method(self) -> tuple[Method, bool]:
        """And whether the call is in JSON."""
        path, content_type = self.asgi_scope["path"], self.headers.get("content-type", "")
        if not (method := BY_PATH.get(path)):
            message = (
                f"{quote(path)} is no method. Use one such as /wattplan.v1.SchedulerService/Solve; "
                f"{DESCRIPTION_PATH} lists all."
            )
            raise NotACall(HTTPStatus.NOT_FOUND, "unimplemented", message)
        if self.asgi_scope["method"] != "POST":
            message = f"Call {method.name} with POST, and its request as the body."
            raise NotACall(HTTPStatus.METHOD_NOT_ALLOWED, "unimplemented", message, allow="POST")
        types = [f"application/{'connect+' * method.streams}{name}" for name in ("json", "proto")]
        if (media_type := content_type.partition(";")[0].strip().lower()) not in types:
            message = f'The content type is {quote(content_type)}. Send "Content-Type: {types[0]}".'
            if method.streams:
                message += f" {method.name} streams, so its messages are framed as the Connect protocol says."
            status, headers = HTTPStatus.UNSUPPORTED_MEDIA_TYPE, {"accept-post": ", ".join(types)}
            raise NotACall(status, "invalid_argument", message, **headers)
        return method, media_type == types[0]

    def scope_of_caller(self, access: Access) -> Scope:
        if access.admits_anyone and "origin" in self.headers:
            # Any page could reach a loopback port through a host name of its own.
            message = "A web page may call only a server that asks for tokens. Start it with --token-file."
            raise Refusal(Code.PERMISSION_DENIED, "BROWSER_DENIED", message)
        scope = access.token_scope(self.headers.get("authorization", ""))
        return scope & access.certificate_scope(self.asgi_scope["state"]["certificate_names"])
