"""The sheets of machines, their hours and changeovers, crews and tools."""
