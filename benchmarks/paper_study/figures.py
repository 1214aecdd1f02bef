"""The paper's three kinds of figure, for the sizes that it shows."""

import time
from datetime import datetime

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from benchmarks.paper_study.metrics import igd
from benchmarks.paper_study.study import RUN_SEEDS, SHOP_SEED, Study
from wattplan.generator import generate
from wattplan.v1.plan_pb2 import ALGORITHM_MOGA, Plan, SolveOptions
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.cores import Cores
from wattplan_service.shop.limits import Limits
from wattplan_service.solve import solve

_FRONT_SIZES = ("15-5-17", "20-5-14", "40-5-17", "60-5-20")
_IGD_SIZES = ("10-2-7", "20-5-14", "40-5-17", "60-3-9")
_GANTT_SIZES = ("40-3-11", "60-5-20")
_COLOURS = {"MOGA": "#0072b2", "SPEA2": "#d55e00", "PESA2": "#009e73"}
_MARKERS = {"MOGA": "o", "SPEA2": "s", "PESA2": "^"}


def fronts(study: Study) -> Figure:
    sizes = _shown(study, _FRONT_SIZES)
    figure = Figure((3 * len(sizes), 3.2), layout="constrained")
    for axes, size in zip(figure.subplots(1, len(sizes), squeeze=False)[0], sizes, strict=True):
        axes.step(*study.reference(size).T, where="post", color="0.6", linewidth=1, label="all runs together")
        for name in study.algorithms:
            front = study.runs[size, name][0].fronts[-1]
            axes.plot(
                *front.T, _MARKERS[name], color=_COLOURS[name], fillstyle="none", markersize=5, label=name
            )
        axes.set(title=size, xlabel="Makespan (min)")
    figure.axes[0].set_ylabel("Energy (kWh)")
    return _with_legend(figure)


def igd_over_time(study: Study) -> Figure:
    sizes = _shown(study, _IGD_SIZES)
    figure = Figure((3 * len(sizes), 5.6), layout="constrained")
    grid = figure.subplots(2, len(sizes), squeeze=False)
    for above, below, size in zip(*grid, sizes, strict=True):
        reference = study.reference(size)
        for name in study.algorithms:
            runs, colour = study.runs[size, name], _COLOURS[name]
            seconds = np.mean([run.seconds for run in runs], axis=0)
            distances = np.mean([[igd(front, reference) for front in run.fronts] for run in runs], axis=0)
            above.plot(seconds, distances, color=colour, label=name)
            below.plot(
                range(1, study.generations + 1), study.movement(size, name), color=colour, linewidth=0.6
            )
        above.set(title=size, xlabel="CPU time (s)", xscale="log", ylim=0)
        below.set(xlabel="Generation", xscale="log", ylim=0)
    grid[0, 0].set_ylabel("IGD from the reference front")
    grid[1, 0].set_ylabel("IGD between generations")
    return _with_legend(figure)


def gantt_charts(study: Study) -> Figure:
    shops = {size: generate(size, SHOP_SEED) for size in _shown(study, _GANTT_SIZES)}
    heights = [2 + sum(len(stage.machines) for stage in shop.stages) for shop in shops.values()]
    figure = Figure((12, 0.22 * sum(heights) + 0.6), layout="constrained")
    column = figure.subplots(len(shops), squeeze=False, height_ratios=heights)[:, 0]
    for axes, (size, shop) in zip(column, shops.items(), strict=True):
        plan, zero = _recommended_plan(study, shop), shop.start_time.ToDatetime()
        rows = {m.id: f"{stage.id} {m.id}" for stage in shop.stages for m in stage.machines}
        row_of = {machine: row for row, machine in enumerate(rows)}
        for operation in plan.operations:
            row, job = row_of[operation.machine_id], int(operation.job_id.removeprefix("J"))
            start, length = _span(zero, operation.start_time.ToDatetime(), operation.end_time.ToDatetime())
            axes.barh(
                row, length, left=start, color=colormaps["Set3"](job % 12), edgecolor="0.4", linewidth=0.4
            )
            axes.text(start + length / 2, row, str(job), ha="center", va="center", fontsize=7)
            if operation.HasField("setup_start_time"):
                setup = operation.setup_start_time.ToDatetime(), operation.setup_end_time.ToDatetime()
                start, length = _span(zero, *setup)
                axes.barh(row, length, left=start, color="black")
        axes.set_yticks(range(len(rows)), rows.values(), fontsize=8)
        title = f"{size}: {plan.makespan_minutes:,.0f} min, {plan.energy_kwh.total:,.0f} kWh"
        axes.set(title=title, xlim=(0, plan.makespan_minutes), ylim=(len(rows) - 0.4, -0.6))
    column[-1].set_xlabel("Minutes. Numbers are jobs; setups are black.")
    return figure


def _recommended_plan(study: Study, shop: Snapshot) -> Plan:
    """From the service, whose plans are checked, with as many evaluations as one run has."""
    moga, limits, cores = study.algorithms["MOGA"], Limits(), Cores(1)
    options = SolveOptions(
        algorithm=ALGORITHM_MOGA,
        seed=RUN_SEEDS[0],
        max_evaluations=moga.size + study.generations * moga.child_count,
        time_limit_seconds=600,
    )
    try:
        request = SolveRequest(snapshot=shop, options=options)
        return solve(request, cores=cores, limits=limits, arrived=time.monotonic()).plans[0]
    finally:
        cores.close()


def _span(zero: datetime, start: datetime, end: datetime) -> tuple[float, float]:
    return (start - zero).total_seconds() / 60, (end - start).total_seconds() / 60


def _shown(study: Study, in_the_paper: tuple[str, ...]) -> list[str]:
    return [size for size in in_the_paper if size in study.sizes] or [study.sizes[-1]]


def _with_legend(figure: Figure) -> Figure:
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure
