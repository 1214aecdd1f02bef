"""The tariff and the meter."""
