"""Why a call about runs was refused, other than for a fault in its request."""

from enum import Enum, auto

from wattplan_service.shop.errors import quote


class Code(Enum):
    """Named as the gRPC status codes are."""

    NOT_FOUND = auto()
    ALREADY_EXISTS = auto()
    PERMISSION_DENIED = auto()
    FAILED_PRECONDITION = auto()
    UNAVAILABLE = auto()


class RunError(Exception):
    def __init__(self, code: Code, reason: str, message: str) -> None:
        super().__init__(message)
        self.code = code
        self.reason = reason


class DatabaseUnavailable(RunError):
    """`cause` is for the log: it may name the database's host and user."""

    def __init__(self, cause: str) -> None:
        message = "The database of runs does not answer. Try again later; Solve works without it."
        super().__init__(Code.UNAVAILABLE, "DATABASE_AWAY", message)
        self.cause = cause


class UnusableDatabase(Exception):
    """No waiting will make this database serve."""


def no_such_run(run_id: str) -> RunError:
    message = f"There is no run {quote(run_id)}. It may have been deleted, or removed for its age."
    return RunError(Code.NOT_FOUND, "RUN_NOT_FOUND", message)
