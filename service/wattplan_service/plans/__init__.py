"""Turns schedules into checked, ranked plans. Every figure is worked out afresh from the times."""
