"""The checker: the rules that a plan must keep, stated apart from the engine."""
