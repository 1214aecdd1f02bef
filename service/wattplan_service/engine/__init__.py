"""The search: numpy and numba only, on indices and whole seconds."""
