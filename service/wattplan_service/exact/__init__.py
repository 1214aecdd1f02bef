"""Exact fronts of small shops, from the MILP of Mokhtari-Moghadam et al. (2026)."""
