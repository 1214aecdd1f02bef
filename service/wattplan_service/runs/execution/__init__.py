"""Takes runs from the queue to their end, and recovers those of a dead server."""
