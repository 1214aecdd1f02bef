"""Stages and their machines, with setups, switching off, crews and tools."""
