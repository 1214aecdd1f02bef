"""What kernels are written with."""

import numba
import numpy as np
import pytest

from wattplan_service.engine.jit import kernel
from wattplan_service.engine.jit.arrays import Array, Record, new_record, record, sort
from wattplan_service.engine.jit.bits import clear_bit, has_bit, next_bit, set_bit
from wattplan_service.engine.jit.structs import struct


@struct
class Inner:
    grid: Array
    factor: float


@struct
class Outer:
    row: int
    inner: Inner
    is_on: bool
    state: Record


@kernel
def _cell(outer, column):
    return outer.inner.grid[outer.row, column]


@kernel
def _scale(outer, column):
    outer.state.value = _cell(outer, column) * outer.inner.factor * outer.is_on


def an_outer():
    return Outer(1, Inner(np.arange(12).reshape(3, 4), -0.5), True, new_record(record(value="f8")))


def test_a_kernel_reads_and_writes_every_kind_of_member():
    _scale(outer := an_outer(), 2)
    assert outer.state["value"] == -3


if numba.config.BOUNDSCHECK:

    @pytest.mark.parametrize("column", [4, -1])
    def test_bounds_are_checked_in_members_and_linked_kernels(column):
        with pytest.raises(IndexError):
            _scale(an_outer(), column)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 64, 333])
def test_sorting(count):
    keys = np.random.default_rng(count).integers(0, 50, count)
    expected = sorted(keys)
    sort(keys, np.zeros_like(keys))
    assert keys.tolist() == expected


def test_bits_behave_as_a_set():
    words, numbers = np.zeros(4, np.uint64), set()
    for number in [0, 63, 64, *np.random.default_rng(0).integers(0, 200, 300).tolist()]:
        assert has_bit(words, number) == (number in numbers)
        (clear_bit if number in numbers else set_bit)(words, number)
        numbers ^= {number}
        start = 199 - number
        assert next_bit(words, start, 200) == min((each for each in numbers if each >= start), default=200)
