"""Simulated annealing on the job order that the decoder starts from, with one neighbour in each lane."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.aims import Aim
from wattplan_service.engine.archive import Archive, offer_trade_offs
from wattplan_service.engine.arrays import Array, flag, record, wide, zeros
from wattplan_service.engine.chance import below, exponential, uniform
from wattplan_service.engine.decoder import ENERGY, MAKESPAN, TARDINESS, Batch, decode
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.lanes import LANES, store
from wattplan_service.engine.operators import reinsert
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import load_lane, new_sequences

_NEAR = 5
CURRENT, BEST = range(2)
_STANDING = record(cost="f8", is_new="?")


class Chain(NamedTuple):
    """By CURRENT and BEST."""

    standings: Array
    orders: Array
    stream: Array


def new_chain(order: Array, stream: Array) -> Chain:
    standings = zeros(2, _STANDING)
    standings["cost"] = np.inf
    return Chain(standings, np.tile(np.asarray(order, np.int32), (2, 1)), stream)


def take_news(chain: Chain) -> bool:
    """Whether the best order has changed since the last call."""
    best = chain.standings[BEST]
    is_new, best["is_new"] = bool(best["is_new"]), False
    return is_new


@kernel
def draw_neighbours(chain: Chain, lanes: Array, first_lane: int, start: int, stop: int) -> None:
    """The current order in every lane; from `first_lane` on with one job moved or two swapped.

    Only the positions from `start` to `stop` change.
    """
    count, stream = stop - start, chain.stream
    for position in range(len(lanes)):
        store(lanes, position, chain.orders[CURRENT, position])
    for lane in range(first_lane, LANES):
        order, source, kind = lanes[start:stop, lane], below(stream, count), below(stream, 24)
        target = (source + 1 + below(stream, count - 1 if kind >= 8 else min(_NEAR, count - 1))) % count
        if kind & 2:
            source, target = target, source
        if kind % 3:
            order[source], order[target] = order[target], order[source]
        else:
            reinsert(order, source, target)


@kernel
def take_step(chain: Chain, lanes: Array, costs: Array, temperature: float) -> tuple[int, int]:
    """Returns the lane that is now the current order and the one that is now the best, or -1 for none."""
    current, best = chain.standings[CURRENT], chain.standings[BEST]
    taken, record_lane, lowest = -1, -1, current.cost
    for lane in range(LANES):
        luck = costs[lane] - temperature * exponential(chain.stream)
        if luck < lowest:
            taken, lowest = lane, luck
        if costs[lane] < best.cost:
            record_lane, best.cost, best.is_new = lane, costs[lane], True
    if taken >= 0:
        current.cost = costs[taken]
        copy_lane(lanes, taken, chain.orders[CURRENT])
    if record_lane >= 0:
        copy_lane(lanes, record_lane, chain.orders[BEST])
    return taken, record_lane


@inline
def copy_lane(lanes: Array, lane: int, values: Array) -> None:
    for row in range(len(lanes)):
        values[row] = lanes[row, lane]


@kernel
def _anneal(
    problem: Problem,
    batch: Batch,
    chain: Chain,
    weights: Array,
    usual_weight: float,
    costs: Array,
    aim: Aim,
    rounds: int,
) -> None:
    """Lane 0 keeps the order, and changes how one stage weighs energy against time."""
    for _ in range(rounds):
        draw_neighbours(chain, batch.order, wide(1), wide(0), len(batch.order))
        for stage in range(weights.shape[1]):
            store(batch.weight, stage, weights[CURRENT, stage])
        stage, factor = below(chain.stream, weights.shape[1]), 1 + uniform(chain.stream)
        weight = weights[CURRENT, stage] * (factor if below(chain.stream, 2) else 1 / factor)
        # Where the weight makes no difference it would drift off for good.
        batch.weight[stage, 0] = min(max(weight, usual_weight / 256), usual_weight * 256)
        decode(problem, batch, flag(False))
        for lane in range(LANES):
            overrun = max(np.float64(batch.goals[MAKESPAN, lane]) - aim.deadline, 0.0)
            costs[lane] = batch.goals[ENERGY, lane] + aim.overrun_kw * overrun
            costs[lane] += aim.tardiness_kw * batch.goals[TARDINESS, lane]
        taken, best = take_step(chain, batch.order, costs, aim.hot)
        if taken >= 0:
            copy_lane(batch.weight, taken, weights[CURRENT])
        if best >= 0:
            copy_lane(batch.weight, best, weights[BEST])


class OrderAnnealing:
    """An island."""

    def __init__(self, problem: Problem, batch: Batch, aim: Aim, chain: Chain, weight: float) -> None:
        self._problem, self._batch, self._aim, self._chain = problem, batch, aim, chain
        self._weights, self._costs = np.full((2, len(problem.stages)), weight), np.zeros(LANES)
        self._usual_weight, self._sequences = weight, new_sequences(problem)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        problem, batch, chain = self._problem, self._batch, self._chain
        aim = self._aim._replace(hot=self._aim.temperature(progress))
        _anneal(
            problem,
            batch,
            chain,
            self._weights,
            self._usual_weight,
            self._costs,
            aim,
            -(-evaluations // LANES),
        )
        if take_news(chain):
            batch.order[:], batch.weight[:] = chain.orders[BEST, :, None], self._weights[BEST, :, None]
            decode(problem, batch, True)
            load_lane(problem, self._sequences, batch.placed, 0)
            offer_trade_offs(problem, found, self._sequences, 4)
        return evaluations
