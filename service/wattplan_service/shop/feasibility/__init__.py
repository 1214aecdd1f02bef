"""Finds work that no plan can hold, and says why."""
