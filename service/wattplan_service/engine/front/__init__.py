"""The Pareto front of a search, and the bounds that it cannot pass."""
