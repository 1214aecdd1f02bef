"""Who may call: TLS, client certificates and tokens. Their files are read afresh, so they can be rotated."""

import hashlib
import os
from pathlib import Path

import grpc
import structlog

from wattplan.credentials import Pems, Tls, read_tokens
from wattplan.errors import InputError
from wattplan_service.rpc.status import Refusal
from wattplan_service.settings import Settings

log = structlog.get_logger()


class Access:
    """Raises InputError if a file cannot be used."""

    def __init__(self, settings: Settings) -> None:
        self._token_file = settings.token_file
        self._tls = Tls(settings.tls_client_ca, settings.tls_cert, settings.tls_key)
        self._complaints: dict[str, str] = {}
        for path in settings.token_file, settings.tls_client_ca, settings.tls_cert, settings.tls_key:
            if path and os.path.exists(path) and not Path(path).is_file():
                raise InputError(f"{path!r} is not a regular file, and so cannot be read again. Give one.")
        if self._token_file:
            read_tokens(self._token_file)
        self._pems = self._tls.read()

    def credentials(self) -> grpc.ServerCredentials | None:
        if not self._pems.certificate:
            return None
        return grpc.dynamic_ssl_server_credentials(
            _configuration(self._pems),
            self._renewed_certificates,  # type: ignore[arg-type]
            require_client_authentication=bool(self._pems.authorities),
        )

    def refusal(self, details: grpc.HandlerCallDetails) -> Refusal | None:
        if not self._token_file:
            return None
        try:
            known = {_digest(token) for token in read_tokens(self._token_file)}
        except InputError as error:
            # The old tokens do not stay valid: the edit may have been meant to revoke one.
            self._complain("cannot use the token file", error)
            message = "The server cannot use its token file. Try again once that is mended; see its log."
            return Refusal(grpc.StatusCode.UNAVAILABLE, "TOKEN_FILE_UNUSABLE", message)
        self._complaints.pop("cannot use the token file", None)
        header = next((value for key, value in details.invocation_metadata if key == "authorization"), "")
        scheme, _, token = str(header).partition(" ")
        if scheme.lower() != "bearer":
            message = 'The call has no token. Send the header "authorization: Bearer TOKEN".'
            return Refusal(grpc.StatusCode.UNAUTHENTICATED, "TOKEN_MISSING", message)
        if _digest(token.strip()) not in known:
            message = "The call's token is not in the server's token file. Ask for a current one."
            return Refusal(grpc.StatusCode.UNAUTHENTICATED, "TOKEN_UNKNOWN", message)
        return None

    def _renewed_certificates(self) -> grpc.ServerCertificateConfiguration | None:
        """gRPC asks at each new connection. None keeps those in use, as while a pair is half replaced."""
        try:
            pems = self._tls.read()
        except InputError as error:
            self._complain("cannot use the new certificates", error)
            return None
        self._complaints.pop("cannot use the new certificates", None)
        if pems == self._pems:
            return None
        self._pems = pems
        log.info("certificates renewed")
        return _configuration(pems)

    def _complain(self, event: str, error: InputError) -> None:
        if self._complaints.get(event) != str(error):
            self._complaints[event] = str(error)
            log.error(event, error=str(error))


def _configuration(pems: Pems) -> grpc.ServerCertificateConfiguration:
    assert pems.key and pems.certificate
    return grpc.ssl_server_certificate_configuration([(pems.key, pems.certificate)], pems.authorities)


def _digest(token: str) -> bytes:
    """Digests are compared, so that the time taken says nothing of a token."""
    return hashlib.sha256(token.encode(errors="replace")).digest()
