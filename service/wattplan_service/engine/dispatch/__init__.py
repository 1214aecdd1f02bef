"""First plans, made in one pass."""
