"""Random numbers. A stream belongs to a piece of the search, never to a thread, so that results repeat."""

from typing import Any

import numpy as np

from wattplan_service.engine.jit.arrays import Array, unsigned, zeros
from wattplan_service.engine.jit.kernels import inline

# Rounded, because logarithms differ in their last bits between machines.
_EXPONENTIAL = np.round(-np.log((np.arange(1024) + 0.5) / 1024), 4)


class Streams:
    """Hands out independent streams, the same ones in the same order for one seed."""

    def __init__(self, seed: int) -> None:
        self._seeds = np.random.SeedSequence(seed % 2**64)

    def new(self) -> Array:
        stream = zeros(1, np.uint64)
        stream[:] = self._seeds.spawn(1)[0].generate_state(1, np.uint64)
        return stream


@inline
def random_bits(stream: Array) -> Any:
    """32 bits of SplitMix64."""
    stream[0] += unsigned(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> unsigned(30))) * unsigned(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> unsigned(27))) * unsigned(0x94D049BB133111EB)
    return np.int64(bits >> unsigned(32))


@inline
def below(stream: Array, count: int) -> int:
    """From 0 up to, and without, a count below 2 ** 31."""
    return random_bits(stream) * count >> 32


@inline
def uniform(stream: Array) -> float:
    return random_bits(stream) / 2.0**32


@inline
def exponential(stream: Array) -> float:
    """With a mean of 1."""
    return _EXPONENTIAL[unsigned(random_bits(stream) >> 22)]
