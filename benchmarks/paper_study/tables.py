"""The paper's Tables 5 and 6, in Markdown."""

from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
from scipy.stats import PermutationMethod, wilcoxon

from benchmarks.paper_study.metrics import igd, spacing
from benchmarks.paper_study.study import Study
from wattplan_service.engine.model import Floats

# Each with the sign that makes less better.
_METRICS = {"SM": 1, "IGD": 1, "nF1": -1}
# Tries every pattern of signs, so that p is exact with tied ranks too.
_EXACT = PermutationMethod(n_resamples=np.inf)


def report(study: Study) -> str:
    scores = _scores(study)
    parts = [f"## Wilcoxon signed-rank tests on the sizes' means\n\n{_tests(study, scores)}"]
    for metric in _METRICS:
        parts.append(
            f"## {metric}: best / mean / standard deviation\n\n{_by_size(study, metric, scores[metric])}"
        )
    return "\n\n".join(parts) + "\n"


def _scores(study: Study) -> dict[str, Floats]:
    """Each metric by [size, algorithm, run]."""
    scores = []
    for size in study.sizes:
        reference = study.reference(size)
        finals = [[run.fronts[-1] for run in study.runs[size, name]] for name in study.algorithms]
        scores.append([[(spacing(one), igd(one, reference), len(one)) for one in runs] for runs in finals])
    return dict(zip(_METRICS, np.moveaxis(scores, -1, 0), strict=True))


def _by_size(study: Study, metric: str, scores: Floats) -> str:
    best, rows = np.min if _METRICS[metric] > 0 else np.max, []
    for size, algorithms in zip(study.sizes, scores, strict=True):
        rows.append([size, *(f"{best(x):.2f} / {x.mean():.2f} / {x.std(ddof=1):.2f}" for x in algorithms)])
    rows.append(["Mean", *(f"{mean:.2f}" for mean in scores.mean(axis=(0, 2)))])
    return _markdown(["Size", *study.algorithms], rows)


def _tests(study: Study, scores: dict[str, Floats]) -> str:
    rows = []
    for metric, sign in _METRICS.items():
        means = dict(zip(study.algorithms, sign * scores[metric].mean(axis=2).T, strict=True))
        for first, second in combinations(study.algorithms, 2):
            # Rounded, so that equal differences tie in rank.
            lead = (means[second] - means[first]).round(9)
            statistic, p = wilcoxon(lead, method=_EXACT) if lead.any() and len(lead) > 1 else (0, 1)
            wins = f"{(lead > 0).sum()} : {(lead < 0).sum()}"
            rows.append([metric, f"{first} : {second}", wins, f"{statistic:g}", f"{p:.5f}"])
    return _markdown(["Metric", "Pair", "Sizes won", "Statistic", "p, two-sided"], rows)


def _markdown(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (head, ["---"] * len(head), *rows))
