"""The scores of a comparison, as Markdown and as a plot."""

from collections.abc import Iterable
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from matplotlib.figure import Figure

from benchmarks.instances import Measure


class Run(NamedTuple):
    folder: str
    measure: Measure
    instance: str
    solver: str
    limit_seconds: float
    seed: int
    score: float
    seconds: float


def markdown(runs: list[Run]) -> str:
    limits = _distinct(runs, "limit_seconds")
    lines = []
    for folder in _distinct(runs, "folder"):
        own = _having(runs, folder=folder)
        solvers = _distinct(own, "solver")
        rows = {
            f"{name}, {max(limits):g} s": _having(own, instance=name, limit_seconds=max(limits))
            for name in _distinct(own, "instance")
        }
        rows |= {f"**Mean, {limit:g} s**": _having(own, limit_seconds=limit) for limit in limits}
        form = "{:.3f}" if own[0].measure is Measure.FRONT else "{:z.2f}%"
        lines += ["", f"{folder}: {own[0].measure}.", "", _row("Instance", solvers)]
        lines.append(_row("---", ["---:"] * len(solvers)))
        for label, chosen in rows.items():
            lines.append(_row(label, (form.format(_mean(chosen, solver=solver)) for solver in solvers)))
        worst, longest = (
            min if own[0].measure is Measure.FRONT else max,
            _having(own, limit_seconds=max(limits)),
        )
        scores = (worst(run.score for run in _having(longest, solver=solver)) for solver in solvers)
        lines.append(_row(f"Worst run, {max(limits):g} s", map(form.format, scores)))
        overruns = [max(run.seconds - run.limit_seconds for run in _having(own, solver=s)) for s in solvers]
        lines.append(_row("Most time past a limit", (f"{max(seconds, 0):.2f} s" for seconds in overruns)))
    return "\n".join(lines)


def plot(runs: list[Run], path: Path) -> None:
    folders, limits = _distinct(runs, "folder"), sorted(_distinct(runs, "limit_seconds"))
    figure = Figure(figsize=(max(4 * len(folders), 5.5), 3.8), layout="constrained")
    for axes, folder in zip(figure.subplots(1, len(folders), squeeze=False)[0], folders, strict=True):
        own = _having(runs, folder=folder)
        for solver, marker in zip(_distinct(own, "solver"), "os^", strict=False):
            scores = [_mean(own, solver=solver, limit_seconds=limit) for limit in limits]
            axes.plot(limits, scores, marker=marker, label=solver, clip_on=False)
        title = f"{folder}, mean of {len(_distinct(own, 'instance'))}"
        axes.set(title=title, xlabel="time limit, s", xscale="log", ylabel=own[0].measure.replace("; ", "\n"))
        axes.set_xticks(limits, [f"{limit:g}" for limit in limits])
        axes.set_ylim(bottom=min(0, *(line.get_ydata().min() for line in axes.lines)))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
    fullest = max(figure.axes, key=lambda axes: len(axes.lines))
    figure.legend(*fullest.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(path, dpi=130)


def _distinct(runs: list[Run], field: str) -> list:
    return list(dict.fromkeys(getattr(run, field) for run in runs))


def _having(runs: list[Run], **wanted: object) -> list[Run]:
    return [run for run in runs if all(getattr(run, field) == value for field, value in wanted.items())]


def _mean(runs: list[Run], **wanted: object) -> float:
    return fmean(run.score for run in _having(runs, **wanted))


def _row(label: str, cells: Iterable[str]) -> str:
    return f"| {' | '.join([label, *cells])} |"
