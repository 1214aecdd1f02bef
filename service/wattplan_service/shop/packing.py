"""Packs two integers into one, so that numpy can sort and search by both at once."""

from wattplan_service.engine.model import Ints

# More than any two indices, or any two times of a plan in seconds, differ by.
STRIDE = 1 << 32


def packed(major: Ints, minor: Ints) -> Ints:
    """Sorts by `major`, then by `minor`. If that is not negative, `divmod(key, STRIDE)` gives both back."""
    return major * STRIDE + minor
