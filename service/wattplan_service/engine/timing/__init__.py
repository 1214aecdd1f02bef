"""Plans: the one way to place an operation, and the one way to price it."""
