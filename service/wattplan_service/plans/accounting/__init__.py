"""A plan's figures: time, energy, cost, changes, the meter and the use of resources."""
