"""The state of a solve, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from wattplan.cli.output.terminal import printable, tell
from wattplan.v1.plan_pb2 import (
    ENERGY_GOAL_CARBON,
    ENERGY_GOAL_COST,
    TIME_GOAL_TARDINESS,
    Progress,
    SolveOptions,
)

_LOG_INTERVAL_SECONDS = 2.0


@contextmanager
def show_progress(
    options: SolveOptions, *, only_on_terminal: bool, currency: str = ""
) -> Iterator[Callable[[Progress], None] | None]:
    """Yields the callback for a solve: one live line on a terminal, else a line now and then."""
    time_unit = "min of tardiness" if options.time_goal == TIME_GOAL_TARDINESS else "min"
    energy_text = _energy_text(options, currency)
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if sys.stderr.isatty() and console.is_interactive:
        spinner = "dots" if console.encoding.startswith("utf") else "line"
        with console.status("Starting", spinner=spinner, refresh_per_second=8) as status:
            yield lambda progress: status.update(Text(_describe(progress, time_unit, energy_text)))
        return

    next_line_seconds = 0.0

    def log(progress: Progress) -> None:
        nonlocal next_line_seconds
        elapsed_seconds = progress.stats.elapsed_seconds
        if elapsed_seconds >= next_line_seconds:
            tell(_describe(progress, time_unit, energy_text))
            # Ever rarer, so that a long solve does not fill a log.
            next_line_seconds = max(elapsed_seconds + _LOG_INTERVAL_SECONDS, 1.25 * elapsed_seconds)

    yield None if only_on_terminal else log


def _energy_text(options: SolveOptions, currency: str) -> Callable[[float], str]:
    if options.energy_goal == ENERGY_GOAL_COST:
        return lambda cost: f"{cost:z,.2f} {printable(currency) or 'in cost'}"
    unit = "kg of CO2" if options.energy_goal == ENERGY_GOAL_CARBON else "kWh"
    return lambda amount: f"{amount:,.1f} {unit}"


def _describe(progress: Progress, time_unit: str, energy_text: Callable[[float], str]) -> str:
    line = f"{progress.stats.elapsed_seconds:.1f} s: {progress.stats.evaluation_count:,} tried"
    if progress.front:
        fastest = min(point.time_value for point in progress.front)
        thriftiest = min(point.energy_value for point in progress.front)
        line += f", front of {progress.quality.front_size:,}"
        line += f", best {fastest:,.1f} {time_unit} and {energy_text(thriftiest)}"
    return line
