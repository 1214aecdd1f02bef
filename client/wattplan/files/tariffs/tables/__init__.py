"""From a table of times and values to its series. `columns` is the way in."""
