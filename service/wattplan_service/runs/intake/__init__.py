"""Checks and completes a request before it is stored as a run."""
