"""Turns a request into checked, read-only arrays, or into a list of everything that is wrong with it."""
