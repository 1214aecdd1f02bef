"""The price of energy over time, as running sums: any interval costs two look-ups, however long the tariff.

Rates are scaled to be about 1, so that the search treats money or carbon as it does kW x ticks.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.arrays import Array, record, unsigned, zeros
from wattplan_service.engine.jit import inline
from wattplan_service.engine.model import Rates

_WEEK_SECONDS = 7 * 86_400
# `before` is the integral of the rate up to `start`. The last step never begins.
STEP = record(start="i8", rate="f8", before="f8")


class PackedRates(NamedTuple):
    steps: Array
    index: Array  # [tick >> shift]: the step in force at the first such tick
    shift: int
    scale: float  # a kWh at rate 1, in the unit of the goal


def pack_rates(rates: Rates | None, tick: int) -> PackedRates:
    starts, values = (rates.start_seconds, rates.per_kwh) if rates else (np.zeros(1, np.int64), np.ones(1))
    early = np.abs(values[starts < _WEEK_SECONDS])
    scale = max(float(np.cumsum(early)[-1] / len(early)), 1e-6 * float(np.abs(values).max())) or 1.0
    steps = zeros(len(starts) + 1, STEP)
    steps["start"], steps["rate"][:-1] = np.append(starts // tick, np.iinfo(np.int64).max), values / scale
    steps["before"][1:-1] = np.cumsum(np.diff(starts // tick) * steps["rate"][:-2])
    last = int(starts[-1]) // tick
    shift = (last // (2 * len(starts))).bit_length()
    first_buckets = (starts // tick + (1 << shift) - 1) >> shift
    index = np.bincount(first_buckets).cumsum() - 1
    return PackedRates(steps, index.astype(np.uint32), shift, scale)


def integrals(rates: PackedRates, times: Array) -> Array:
    """`integral` for many times at once."""
    times = np.maximum(times, 0)
    steps = rates.steps[np.searchsorted(rates.steps["start"], times, "right") - 1]
    return steps["before"] + steps["rate"] * (times - steps["start"])


@inline
def step_at(rates: PackedRates, time: int) -> int:
    step = unsigned(rates.index[unsigned(min(max(time, 0) >> rates.shift, len(rates.index) - 1))])
    while rates.steps[step + unsigned(1)].start <= time:
        step += unsigned(1)
    return step


@inline
def integral(rates: PackedRates, time: int) -> float:
    step = rates.steps[step_at(rates, time)]
    return step.before + step.rate * (time - step.start)
