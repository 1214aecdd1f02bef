"""Simulated annealing on any plan, one window of time after another."""
