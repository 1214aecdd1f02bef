"""Puts the page together: its markup, style, scripts, chart library and data."""

import html
import json
import os
import re
from collections.abc import Sequence
from importlib.resources import files
from string import Template

from wattplan.files.safe_write import safe_write
from wattplan.report.page_data import page_data
from wattplan.v1.plan_pb2 import Plan, Result, SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot

_ALL_KINDS = re.compile(r"\.register\((\[(?:[\w$]+\(\),){30,}[\w$]+\(\)\])\)")
_SCRIPTS = (
    "common.js",
    "clock.js",
    "front.js",
    "energy.js",
    "families.js",
    "bars.js",
    "gantt.js",
    "power.js",
    "timeline.js",
    "sharing.js",
    "late.js",
    "load.js",
    "changes.js",
    "lists.js",
    "main.js",
)


def write_report(
    path: str | os.PathLike[str],
    snapshot: Snapshot,
    result: Result,
    options: SolveOptions | None = None,
    *,
    assumptions: Sequence[str] = (),
    unedited: Plan | None = None,
) -> None:
    """Like `render_report`, to a file. A failed write raises InputError and leaves an existing file whole."""
    safe_write(
        path, render_report(snapshot, result, options, assumptions=assumptions, unedited=unedited).encode()
    )


def render_report(
    snapshot: Snapshot,
    result: Result,
    options: SolveOptions | None = None,
    *,
    assumptions: Sequence[str] = (),
    unedited: Plan | None = None,
) -> str:
    """`options` have the previous plan, and the goals of a result that is too old to name them.

    `assumptions`, such as a reader's notices, are listed before the result's own notices.
    `unedited` is what a plan edited by hand is compared with.
    Raises InputError where the result has no schedule, or was not planned from this snapshot.
    """
    shown = page_data(snapshot, result, options or SolveOptions(), unedited)
    shown["notices"][:0] = assumptions
    data = json.dumps(shown, separators=(",", ":"))
    return Template(_asset("page.html")).substitute(
        title=html.escape(f"Plans for {snapshot.plant_id or 'the plant'}"),
        style=_asset("style.css"),
        data=data.replace("<", "\\u003c"),  # No id can then end the element that holds it.
        plotly=_plotly(),
        scripts="\n".join(map(_asset, _SCRIPTS)),
    )


def _plotly() -> str:
    """The package has only the whole bundle, which ends by setting up maps, 3D and forty other charts.

    This has it stop at bars, which come first; lines are built in. benchmarks/report.py measures the gain.
    A bundle of another form stays as it is. A test notices that, and pyproject.toml bounds the version.
    """
    until_bars = '.reduce((kinds, load) => kinds.at(-1)?.name === "bar" ? kinds : [...kinds, load()], [])'
    bundle = files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    return _ALL_KINDS.sub(lambda match: f".register({match[1].replace('()', '')}{until_bars})", bundle)


def _asset(name: str) -> str:
    return files("wattplan.report").joinpath(f"assets/{name}").read_text("utf-8")
