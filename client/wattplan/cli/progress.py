"""The state of a solve, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

from wattplan.cli.terminal import tell
from wattplan.v1.plan_pb2 import Progress

_LOG_INTERVAL_SECONDS = 2.0


@contextmanager
def show_progress(*, only_on_terminal: bool) -> Iterator[Callable[[Progress], None] | None]:
    """Yields the callback for a solve: one live line on a terminal, else a line now and then."""
    console = Console(stderr=True, markup=False, emoji=False, highlight=False)
    if sys.stderr.isatty() and console.is_interactive:
        spinner = "dots" if console.encoding.startswith("utf") else "line"
        with console.status("Starting", spinner=spinner, refresh_per_second=8) as status:
            yield lambda progress: status.update(Text(_describe(progress)))
        return

    next_line_seconds = 0.0

    def log(progress: Progress) -> None:
        nonlocal next_line_seconds
        elapsed_seconds = progress.stats.elapsed_seconds
        if elapsed_seconds >= next_line_seconds:
            tell(_describe(progress))
            # Ever rarer, so that a long solve does not fill a log.
            next_line_seconds = max(elapsed_seconds + _LOG_INTERVAL_SECONDS, 1.25 * elapsed_seconds)

    yield None if only_on_terminal else log


def _describe(progress: Progress) -> str:
    line = f"{progress.stats.elapsed_seconds:.1f} s: {progress.stats.evaluation_count:,} tried"
    if progress.front:
        fastest = min(point.time_value for point in progress.front)
        thriftiest = min(point.energy_value for point in progress.front)
        line += (
            f", front of {progress.quality.front_size:,}, best {fastest:,.1f} min and {thriftiest:,.1f} kWh"
        )
    return line
