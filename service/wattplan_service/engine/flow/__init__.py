"""Quicker searches for the plain flow shop: stages in one order, machines that never close, a flat price."""
