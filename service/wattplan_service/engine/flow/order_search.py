"""Simulated annealing on the job order that the decoder starts from, with one neighbour in each lane."""

import numpy as np

from wattplan_service.engine.dispatch.in_order import dispatch_in_order
from wattplan_service.engine.flow.decoder import ENERGY, MAKESPAN, Batch, decode
from wattplan_service.engine.flow.sequences import load_lane, new_sequences
from wattplan_service.engine.flow.shop import FlowShop
from wattplan_service.engine.flow.timing import offer_trade_offs
from wattplan_service.engine.front.archive import Archive, offer
from wattplan_service.engine.front.objectives import Objective
from wattplan_service.engine.genetic.operators import reinsert
from wattplan_service.engine.jit.arrays import Array, record, zeros
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.lanes import LANES, store
from wattplan_service.engine.jit.random import below, exponential, uniform
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.timing.plan import Plan

_NEAR = 5
CURRENT, BEST = range(2)
_STANDING = record(cost="f8", is_new="?")


@struct
class Chain:
    """By CURRENT and BEST."""

    standings: Array
    orders: Array
    stream: Array


def new_chain(order: Array, stream: Array) -> Chain:
    standings = zeros(2, _STANDING)
    standings["cost"] = np.inf
    return Chain(standings, np.tile(np.asarray(order, np.int32), (2, 1)), stream)


def offer_order(shop: FlowShop, plan: Plan, orders: Array, found: Archive) -> None:
    """Offers the plan in which each stage takes the jobs in its row of `orders`."""
    sources = np.take_along_axis(shop.sources[shop.stages["first"]], orders, axis=1)
    dispatch_in_order(shop.problem, plan, shop.problem.options["operation"][sources.ravel()])
    offer(shop.problem, found, plan)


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
    shop: FlowShop,
    batch: Batch,
    chain: Chain,
    weights: Array,
    costs: Array,
    time_price: float,
    temperature: float,
    rounds: int,
) -> None:
    """Lane 0 keeps the order, and changes how one stage weighs energy against time."""
    usual_weight = 1 / shop.problem.usual_kw
    for _ in range(rounds):
        draw_neighbours(chain, batch.order, 1, 0, len(batch.order))
        for stage in range(weights.shape[1]):
            store(batch.weight, stage, weights[CURRENT, stage])
        stage, factor = below(chain.stream, weights.shape[1]), 1 + uniform(chain.stream)
        weight = weights[CURRENT, stage] * (factor if below(chain.stream, 2) else 1 / factor)
        # Where the weight makes no difference it would drift off for good.
        batch.weight[stage, 0] = min(max(weight, usual_weight / 256), usual_weight * 256)
        decode(shop, batch, False)
        for lane in range(LANES):
            costs[lane] = batch.goals[ENERGY, lane] + time_price * batch.goals[MAKESPAN, lane]
        taken, best = take_step(chain, batch.order, costs, temperature)
        if taken >= 0:
            copy_lane(batch.weight, taken, weights[CURRENT])
        if best >= 0:
            copy_lane(batch.weight, best, weights[BEST])


class OrderAnnealing:
    """An island."""

    def __init__(self, shop: FlowShop, batch: Batch, objective: Objective, chain: Chain) -> None:
        self._shop, self._batch, self._chain, self._sequences = shop, batch, chain, new_sequences(shop)
        self._objective = objective._replace(cold=3 * objective.cold)
        self._weights, self._costs = (
            np.full((2, len(shop.stages)), 1 / shop.problem.usual_kw),
            np.zeros(LANES),
        )

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        shop, batch, chain, rounds = self._shop, self._batch, self._chain, -(-evaluations // LANES)
        temperature = self._objective.temperature(progress) / shop.problem.grid
        _anneal(
            shop, batch, chain, self._weights, self._costs, self._objective.time_price, temperature, rounds
        )
        if take_news(chain):
            batch.order[:], batch.weight[:] = chain.orders[BEST, :, None], self._weights[BEST, :, None]
            decode(shop, batch, True)
            load_lane(shop, self._sequences, batch.placed, 0)
            offer_trade_offs(shop, found, self._sequences, 4)
        return evaluations
