"""Reads, completes and retimes a plan that the caller made."""
