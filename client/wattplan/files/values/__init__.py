"""The one parser for each kind of value, whatever file it stands in."""
