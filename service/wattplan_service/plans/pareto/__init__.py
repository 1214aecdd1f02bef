"""Ranks, thins and rates a Pareto front."""
