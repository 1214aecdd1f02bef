"""Array helpers shared by the kernels' data structures."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

# Kernels read record fields as attributes, which numpy's own types do not describe.
Array: TypeAlias = Any
Record: TypeAlias = Any

# Casts for kernels. `wide` gives every caller's argument one type, so that a kernel compiles once; an
# `unsigned` index saves the check for counting from the end.
wide: Callable[[Any], Any] = np.int64
unsigned: Callable[[Any], Any] = np.uint64
flag: Callable[[Any], Any] = np.bool_

_CACHE_LINE = 64


def record(**fields: DTypeLike) -> np.dtype[Any]:
    return np.dtype(list(fields.items()), align=True)


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike) -> Array:
    """Zeros on cache lines of their own: vectors load in one piece, and threads share no line."""
    size = math.prod(np.atleast_1d(shape).tolist()) * np.dtype(dtype).itemsize
    raw = np.zeros(size + 2 * _CACHE_LINE, np.uint8)
    skip = -raw.ctypes.data % _CACHE_LINE
    return raw[skip : skip + size].view(dtype).reshape(shape)
