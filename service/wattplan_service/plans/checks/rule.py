"""The outcome of checking one rule."""

from collections.abc import Callable
from typing import NamedTuple

from wattplan_service.engine.model import Bools, Ints


class Rule(NamedTuple):
    code: str
    broken: Bools  # [plan, row]
    text: str  # with the placeholders that `check.describe` fills
    time: Ints | None = None  # by row, for {time}
    detail: Callable[[int, int], str] | None = None  # by plan and row, for {detail}
