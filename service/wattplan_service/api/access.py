"""Who may call: TLS, client certificates and tokens. Their files are read afresh, so they can be rotated."""

import contextlib
import operator
import os
from collections.abc import Callable, Iterable
from functools import reduce
from pathlib import Path
from typing import TypeVar

import structlog
from google.protobuf.message import Message

from wattplan.credentials import Pems, Tls
from wattplan.errors import InputError
from wattplan_service.api.methods import Method, named_plants
from wattplan_service.api.scopes import Scope, digest, read_client_scopes, read_token_scopes
from wattplan_service.api.status import Code, Refusal
from wattplan_service.settings import Settings
from wattplan_service.shop.errors import quote, quote_some

_T = TypeVar("_T")

log = structlog.get_logger()


class Access:
    """Raises InputError if a file cannot be used."""

    def __init__(self, settings: Settings) -> None:
        self._token_file, self._client_file = settings.token_file, settings.tls_client_file
        self.tls = Tls(settings.tls_client_ca, settings.tls_cert, settings.tls_key)
        self.admits_anyone = not (settings.token_file or settings.tls_client_ca)
        self._complaints: dict[str, str] = {}
        for path in (
            self._token_file,
            self._client_file,
            self.tls.ca_file,
            self.tls.cert_file,
            self.tls.key_file,
        ):
            if path and os.path.exists(path) and not Path(path).is_file():
                raise InputError(f"{path!r} is not a regular file, and so cannot be read again. Give one.")
        if self._token_file:
            read_token_scopes(self._token_file)
        if self._client_file:
            read_client_scopes(self._client_file)
        self._pems = self.tls.read()

    def certificates(self) -> Pems:
        """The last that were usable. They stay in use while a pair is half replaced."""
        with contextlib.suppress(InputError):
            if (pems := self._read("cannot use the new certificates", self.tls.read)) != self._pems:
                self._pems = pems
                log.info("certificates renewed")
        return self._pems

    def token_scope(self, authorization: str) -> Scope:
        """Raises a Refusal."""
        if not self._token_file:
            return Scope()
        scopes = self._scopes("token", read_token_scopes, self._token_file)
        scheme, _, token = authorization.partition(" ")
        if scheme.lower() != "bearer":
            message = 'The call has no token. Send the header "authorization: Bearer TOKEN".'
            raise Refusal(Code.UNAUTHENTICATED, "TOKEN_MISSING", message)
        if not (scope := scopes.get(digest(token.strip()))):
            message = "The call's token is not in the server's token file. Ask for a current one."
            raise Refusal(Code.UNAUTHENTICATED, "TOKEN_UNKNOWN", message)
        return scope

    def certificate_scope(self, names: Iterable[str]) -> Scope:
        """Raises a Refusal. `names` are the common name, DNS names and URIs of a verified certificate."""
        if not self._client_file:
            return Scope()
        scopes, names = self._scopes("client", read_client_scopes, self._client_file), sorted(set(names))
        if not (found := [scopes[digest(name)] for name in names if digest(name) in scopes]):
            message = (
                f"The server's client file has none of this certificate's names: {quote_some(names)}. "
                "Ask for one to be added."
            )
            raise Refusal(Code.PERMISSION_DENIED, "CERTIFICATE_UNKNOWN", message)
        return reduce(operator.and_, found)

    def _scopes(self, kind: str, read: Callable[[str], dict[bytes, Scope]], path: str) -> dict[bytes, Scope]:
        try:
            return self._read(f"cannot use the {kind} file", lambda: read(path))
        except InputError:
            # The old lines do not stay valid: the edit may have been meant to revoke one.
            message = f"The server cannot use its {kind} file. Try again once that is mended; see its log."
            raise Refusal(Code.UNAVAILABLE, f"{kind.upper()}_FILE_UNUSABLE", message) from None

    def _read(self, event: str, read: Callable[[], _T]) -> _T:
        """Logs each new error once."""
        try:
            content = read()
        except InputError as error:
            if self._complaints.get(event) != str(error):
                self._complaints[event] = str(error)
                log.error(event, error=str(error))
            raise
        self._complaints.pop(event, None)
        return content


def check_method(scope: Scope, method: Method) -> None:
    if scope.plants == frozenset():
        message = "The caller's token and certificate have no plant in common. Use a pair that has."
        raise Refusal(Code.PERMISSION_DENIED, "PLANT_DENIED", message)
    if scope.read_only and not method.only_reads:
        message = f"The caller may only read, and so may not call {method.name}. Ask for wider access."
        raise Refusal(Code.PERMISSION_DENIED, "READ_ONLY", message)


def check_plants(scope: Scope, request: Message) -> None:
    for plant_id in named_plants(request):
        if scope.plants is not None and plant_id not in scope.plants:
            message = (
                f"The request is for plant {quote(plant_id)}, and the caller is limited to "
                f"{quote_some(sorted(scope.plants))}. Correct the plant_id, or ask for wider access."
            )
            raise Refusal(Code.PERMISSION_DENIED, "PLANT_DENIED", message)
