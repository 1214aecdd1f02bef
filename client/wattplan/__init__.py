"""The wattplan client and command line."""
