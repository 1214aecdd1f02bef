"""The `wattplan` command."""
