"""What the client raises."""

from collections.abc import Sequence
from typing import NamedTuple

import grpc


class Violation(NamedTuple):
    """One fault in a request or a file."""

    field: str  # Such as "snapshot.jobs[3].id"; empty where the fault concerns the whole.
    reason: str  # In UPPER_SNAKE_CASE, for programs.
    message: str

    def __str__(self) -> str:
        return f"{self.field}: {self.message}" if self.field else self.message


class WattplanError(Exception):
    """The base of every error that this package raises."""


class InputError(WattplanError):
    """The request or file is wrong, or past a limit. Sending it again will not help."""

    def __init__(self, message: str, violations: Sequence[Violation] = (), omitted_count: int = 0) -> None:
        super().__init__(message)
        self.violations = list(violations)
        self.omitted_count = omitted_count


class StateError(InputError):
    """The request does not fit what the server has stored, as with an unknown run, or no plan was found."""

    def __init__(self, message: str, code: grpc.StatusCode, reason: str = "") -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason


class ServerError(WattplanError):
    """The call failed through no fault of the request."""

    def __init__(self, message: str, code: grpc.StatusCode = grpc.StatusCode.UNKNOWN) -> None:
        super().__init__(message)
        self.code = code


class UnavailableError(ServerError):
    """The server is out of reach, starting, shutting down or full. A later call may work."""

    retry_after_seconds: float | None = None  # what a full server asked for
