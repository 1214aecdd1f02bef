"""Collects the rules that a given plan breaks, in an answer of bounded size."""

from collections import Counter
from collections.abc import Callable

from wattplan.v1.plan_pb2 import Finding

MAX_OF_A_CODE = 100


class Violations:
    def __init__(self) -> None:
        self._findings: list[Finding] = []
        self._counts: Counter[str] = Counter()

    def add(self, code: str, finding: Callable[[], Finding]) -> None:
        """The finding is only made if there is room for it."""
        self._counts[code] += 1
        if self._counts[code] <= MAX_OF_A_CODE:
            self._findings.append(finding())

    def findings(self) -> list[Finding]:
        left_out = {
            code: count - MAX_OF_A_CODE for code, count in self._counts.items() if count > MAX_OF_A_CODE
        }
        counted = [Finding(code=code, message=f"... and {count:,} more.") for code, count in left_out.items()]
        return [*self._findings, *counted]
