"""The runs of the study: every algorithm on every size, several times."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.common import model_of
from benchmarks.paper_study.metrics import front_of, igd
from benchmarks.paper_study.runs import Run, run
from wattplan.generator import generate
from wattplan_service.engine.genetic.population import Breeding
from wattplan_service.engine.model import Floats

SIZES = (
    *("10-2-7", "10-3-12", "10-5-22"),
    *("15-2-6", "15-3-11", "15-5-17"),
    *("20-2-5", "20-3-10", "20-5-14"),
    *("40-2-8", "40-3-11", "40-5-17"),
    *("60-2-6", "60-3-9", "60-5-20"),
)
SHOP_SEED = 1
RUN_SEEDS = (1, 2, 3, 4, 5)
_CHECKPOINTS = 60


@dataclass(frozen=True)
class Study:
    sizes: Sequence[str]
    algorithms: dict[str, Breeding]
    generations: int
    runs: dict[tuple[str, str], list[Run]]  # by size and algorithm

    def reference(self, size: str) -> Floats:
        """The front of all runs together, which stands in for the true one."""
        finals = [each.fronts[-1] for name in self.algorithms for each in self.runs[size, name]]
        return front_of(np.concatenate(finals))

    def movement(self, size: str, name: str) -> list[float]:
        """The paper's Figure 7: in the first run, the IGD of each generation's front from the next one."""
        model, generations = model_of(generate(size, SHOP_SEED)), range(self.generations + 1)
        fronts = run(model, self.algorithms[name], RUN_SEEDS[0], generations).fronts
        return list(map(igd, fronts, fronts[1:]))


def run_study(sizes: Sequence[str], algorithms: dict[str, Breeding], generations: int) -> Study:
    checkpoints = sorted({0, *np.geomspace(1, generations, _CHECKPOINTS).round().astype(int).tolist()})
    runs = {}
    for number, size in enumerate(sizes, 1):
        print(f"{size} ({number} of {len(sizes)})", file=sys.stderr)
        model = model_of(generate(size, SHOP_SEED))
        for name, breeding in algorithms.items():
            runs[size, name] = [run(model, breeding, seed, checkpoints) for seed in RUN_SEEDS]
    return Study(sizes, algorithms, generations, runs)
