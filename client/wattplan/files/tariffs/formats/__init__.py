"""From a file to its series, or to a table that holds them. `detect` is the way in."""
