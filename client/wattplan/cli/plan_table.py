"""A Result, for people."""

from rich import box
from rich.console import Console
from rich.table import Table

from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import Plan, Result

_HEADINGS = (
    "\nRank",
    "Makespan\nmin",
    "Setup\nkWh",
    "Process\nkWh",
    "Idle\nkWh",
    "Total\nkWh",
    "Peak\nkW",
    "Time\nsaved",
    "Energy\nsaved",
)
_STOPS = {
    plan_pb2.STOP_REASON_TIME_LIMIT: "reached the time limit",
    plan_pb2.STOP_REASON_EVALUATION_LIMIT: "reached the evaluation limit",
    plan_pb2.STOP_REASON_OPTIMAL: "proved the front optimal",
    plan_pb2.STOP_REASON_STOPPED: "was stopped early",
}


def print_result(result: Result) -> None:
    if not any(plan.operations for plan in result.plans):
        print("There is nothing to plan.")
        return
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in _HEADINGS:
        table.add_column(heading, justify="right", no_wrap=True)
    baseline = result.baseline
    for plan in sorted(result.plans, key=lambda plan: plan.makespan_minutes):
        recommended = plan.rank == 1
        table.add_row(
            f"{'* ' if recommended else ''}{plan.rank}",
            *_figures(plan),
            _saving(plan.makespan_minutes, baseline.makespan_minutes),
            _saving(plan.energy_kwh.total, baseline.energy_kwh.total),
            style="bold" if recommended else None,
        )
    table.add_row("baseline", *_figures(baseline), style="dim")
    # Wider than any table: a narrow terminal should wrap a line rather than cut a figure short.
    console = Console(width=1000, markup=False, emoji=False, highlight=False)
    with console.capture() as rendered:
        console.print(table)
    for line in (*rendered.get().splitlines(), "", *_summary(result)):
        print(line.rstrip())


def _figures(plan: Plan) -> list[str]:
    energy = plan.energy_kwh
    values = (plan.makespan_minutes, energy.setup, energy.process, energy.idle, energy.total)
    return [f"{value:,.1f}" for value in (*values, plan.peak_power_kw)]


def _saving(value: float, baseline: float) -> str:
    return f"{1 - value / baseline:z.1%}" if baseline else "-"


def _summary(result: Result) -> list[str]:
    quality, stats = result.quality, result.stats
    return [
        "* Recommended. Savings are against the baseline: plain dispatching in job order.",
        f"Showing {len(result.plans):,} of {quality.front_size:,} on the front. No plan can beat "
        f"{quality.makespan_bound_minutes:,.1f} min or {quality.energy_bound_kwh:,.1f} kWh.",
        f"The search {_STOPS.get(stats.stop_reason, 'ended')} after {stats.elapsed_seconds:.1f} s "
        f"and {stats.evaluation_count:,} schedules.",
    ]
