"""The options that suit planning day after day. docs/daily.md shows what they gain and cost."""

from wattplan.v1.plan_pb2 import SolveOptions


def daily_options() -> SolveOptions:
    """The defaults of `wattplan replan`, and the settings in the workbook template."""
    return SolveOptions(due_margin_minutes=360, max_changed_share=0.1, skip_invalid_jobs=True)
