"""Short, cool runs from plans all along the front."""

from typing import Protocol

from wattplan_service.engine.front.archive import Archive
from wattplan_service.engine.front.objectives import Objective, Objectives
from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.random import uniform


class Annealer(Protocol):
    def start(self, objective: Objective, stored: Array) -> None: ...

    def advance(self, evaluations: int, progress: float, found: Archive) -> int: ...

    def run(self, evaluations: int, progress: float, until: float, found: Archive) -> None:
        """Takes the run from one progress to another. At 1 it ends."""


class Polishing:
    """An island. Each run has `length` evaluations."""

    def __init__(self, annealer: Annealer, objectives: Objectives, length: int, stream: Array) -> None:
        self._annealer, self._objectives, self._length, self._stream = annealer, objectives, length, stream
        self._done = 0

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        left, objectives = evaluations, self._objectives
        while left:
            if not self._done:
                objective = objectives.for_polishing(*(uniform(self._stream) for _ in range(3)))
                choose = objectives.next_slower_plan if uniform(self._stream) < 0.3 else objectives.best_plan
                self._annealer.start(objective, choose(objective))
            count = min(left, self._length - self._done)
            self._annealer.run(count, self._done / self._length, (self._done + count) / self._length, found)
            left, self._done = left - count, (self._done + count) % self._length
        return evaluations
