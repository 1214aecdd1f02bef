"""The sheets of the tariff and the meter."""
