"""Calendars and time zones, laid out as open periods."""
