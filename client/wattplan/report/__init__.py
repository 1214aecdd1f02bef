"""A result as one HTML file that works offline."""

from wattplan.report.page import render_report, write_report

__all__ = ["render_report", "write_report"]
