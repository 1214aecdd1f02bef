"""Sets of small numbers, as bits in an array of 64-bit words."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import inline

WORD_BITS = 64


@intrinsic
def _trailing_zeros(_: Any, word: Any) -> Any:
    return types.int64(word), lambda _context, builder, _, values: builder.cttz(
        values[0], _context.get_constant(types.boolean, True)
    )


@inline
def set_bit(words: Array, number: int) -> None:
    words[number >> 6] |= np.uint64(1 << (number & 63))


@inline
def clear_bit(words: Array, number: int) -> None:
    words[number >> 6] &= ~np.uint64(1 << (number & 63))


@inline
def has_bit(words: Array, number: int) -> bool:
    return words[number >> 6] & np.uint64(1 << (number & 63)) != 0


@inline
def next_bit(words: Array, start: int, stop: int) -> int:
    """The least number in the set from `start` on, or `stop` if there is none below that."""
    while start < stop:
        word = words[start >> 6] >> np.uint64(start & 63)
        if word:
            return min(start + _trailing_zeros(word), stop)
        start = (start | 63) + 1
    return stop
