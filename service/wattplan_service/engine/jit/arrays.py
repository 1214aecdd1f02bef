"""Arrays and records for kernels."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from wattplan_service.engine.jit.kernels import kernel

# Kernels read record fields as attributes, which numpy's own types do not describe.
Array: TypeAlias = Any
Record: TypeAlias = Any

# For an index into an array that is no struct's member: it saves the test for counting from the end.
unsigned: Callable[[Any], Any] = np.uint64

_CACHE_LINE = 64


def record(**fields: DTypeLike) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros on cache lines of their own: vectors load in one piece, and threads share no line."""
    size = math.prod(shape if isinstance(shape, tuple) else (shape,)) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)


def new_record(dtype: DTypeLike) -> Record:
    """One record of zeros that a struct can hold, for the numbers in it that change."""
    return zeros(1, dtype)[0]


def mean(values: Array) -> float:
    """The same on every machine, which a sum in vector registers need not be."""
    return float(np.cumsum(values, dtype=np.float64)[-1]) / values.size if values.size else 0.0


@kernel
def sort(keys: Array, spare: Array) -> None:
    """Merge sort, which is quick on keys that are nearly in order."""
    width = 1
    while width < len(keys):
        for first in range(0, len(keys) - width, 2 * width):
            middle, stop = first + width, min(first + 2 * width, len(keys))
            if keys[middle - 1] > keys[middle]:
                for place in range(width):
                    spare[place] = keys[first + place]
                left, right = 0, middle
                while left < width:
                    if right < stop and keys[right] < spare[left]:
                        keys[left + right - width] = keys[right]
                        right += 1
                    else:
                        keys[left + right - width] = spare[left]
                        left += 1
        width *= 2
