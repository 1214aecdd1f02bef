"""The makespan alone, where each stage has equal machines and no setups: a much quicker lane decoder.

A stage is just the sorted list of when its machines come free. The job that leaves that list is the
next to finish, so no sort is needed between stages. Read backwards in time, a schedule for the reversed
stages is one for the shop, and that mirror image is often the easier one to search.
"""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.aims import Aim
from wattplan_service.engine.archive import Archive, offer_trade_offs
from wattplan_service.engine.arrays import Array, record, wide, zeros
from wattplan_service.engine.dispatch import dispatch_by_stage
from wattplan_service.engine.jit import kernel
from wattplan_service.engine.lanes import LANES, gather, load, maximum, minimum, spread, store
from wattplan_service.engine.order_search import BEST, Chain, draw_neighbours, take_news, take_step
from wattplan_service.engine.problem import Problem, is_plain
from wattplan_service.engine.sequences import new_sequences

# A key is a time with the job's number in its low bits. `step` is the duration as such a key.
_STEP = record(step="i4", unused="i4")


def fits(problem: Problem) -> bool:
    machines, job_count = problem.machines, len(problem.jobs)
    longest = int(problem.options["duration"][problem.stages["first"]].sum(dtype=np.int64))
    return bool(
        machines["repeats_options"].sum() == len(machines) - len(problem.stages)
        and not machines["table"].any()
        and longest.bit_length() + job_count.bit_length() < 31
        and is_plain(problem)
    )


class Twins(NamedTuple):
    steps: Array  # [stage, job], with a power of two of columns
    widths: Array
    order: Array  # in: [position, lane]
    keys: Array  # out: as many unused rows as the last stage has machines, then the jobs as they finish
    free: Array


def new_twins(problem: Problem, mirrored: bool) -> Twins:
    stages, job_count = problem.stages[:: -1 if mirrored else 1], len(problem.jobs)
    widths, bits = (stages["stop"] - stages["first"]).astype(np.int64), job_count.bit_length()
    steps = zeros((len(stages), 1 << bits), _STEP)
    steps["step"][:, :job_count] = problem.options["duration"][stages["first"]] << bits | np.arange(job_count)
    widest = int(widths.max())
    return Twins(
        steps, widths, *(zeros((rows, LANES), np.int32) for rows in (job_count, job_count + widest, widest))
    )


@kernel
def run_stages(twins: Twins, stage_count: int) -> None:
    steps, widths, order, keys, free = twins
    job_count, mask, skipped = len(order), steps.shape[1] - 1, 0
    for position in range(job_count):
        store(keys, position, load(order, position))
    for stage in range(stage_count):
        width, soonest = widths[stage], spread(0)
        for machine in range(1, width):
            store(free, machine, 0)
        for position in range(job_count):
            key = load(keys, position + skipped)
            finish = (maximum(key, soonest) & ~mask) + gather(steps, stage * (mask + 1), key & mask)[0]
            store(keys, position, soonest)
            soonest = finish
            if width > 1:
                soonest, finish = minimum(finish, load(free, 1)), maximum(finish, load(free, 1))
                for machine in range(2, width):
                    other = load(free, machine)
                    store(free, machine - 1, minimum(finish, other))
                    finish = maximum(finish, other)
                store(free, width - 1, finish)
        store(keys, job_count, soonest)
        for machine in range(1, width):
            store(keys, job_count + machine, load(free, machine))
        skipped = width


@kernel
def _anneal(twins: Twins, chain: Chain, costs: Array, temperature: float, rounds: int) -> None:
    job_count, width, keys_a_tick = len(twins.order), twins.widths[-1], twins.steps.shape[1]
    for _ in range(rounds):
        draw_neighbours(chain, twins.order, wide(0))
        run_stages(twins, len(twins.widths))
        for lane in range(LANES):
            # When the other machines end shows progress that the makespan alone hides.
            ends, last = 0.0, 0
            for machine in range(width):
                last = twins.keys[job_count + machine, lane] & -keys_a_tick
                ends += last
            costs[lane] = (0.7 * ends / width + 0.3 * last) / keys_a_tick
        take_step(chain, twins.order, costs, temperature)


class TwinAnnealing:
    """An island. The aim's temperatures are in ticks."""

    def __init__(self, problem: Problem, aim: Aim, chain: Chain, mirrored: bool) -> None:
        self._problem, self._aim, self._chain, self._mirrored = problem, aim, chain, mirrored
        self._twins, self._costs = new_twins(problem, mirrored), np.zeros(LANES)
        self._sequences = new_sequences(problem)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        chain, rounds = self._chain, -(-evaluations // LANES)
        _anneal(self._twins, chain, self._costs, self._aim.temperature(progress), rounds)
        if take_news(chain):
            dispatch_by_stage(self._problem, self._sequences, self._orders_by_stage(chain.orders[BEST]))
            offer_trade_offs(self._problem, found, self._sequences, 4)
        return evaluations

    def _orders_by_stage(self, first_order: Array) -> Array:
        twins, orders = self._twins, [first_order]
        twins.order[:] = first_order[:, None]
        for stage_count, width in enumerate(twins.widths, 1):
            run_stages(twins, stage_count)
            orders.append(twins.keys[width : width + len(first_order), 0] % twins.steps.shape[1])
        return np.array(orders[1:])[::-1, ::-1] if self._mirrored else np.array(orders[:-1])
