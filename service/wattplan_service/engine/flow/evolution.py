"""A genetic algorithm on the lane decoder: the paper's, or with a gene for how machines are chosen."""

import numpy as np

from wattplan_service.engine.flow.decoder import ENERGY, MAKESPAN, Batch, decode
from wattplan_service.engine.flow.sequences import Sequences, load_lane, new_sequences
from wattplan_service.engine.flow.shop import FlowShop
from wattplan_service.engine.flow.timing import goals_of, offer, offer_trade_offs, start_early
from wattplan_service.engine.front.archive import Archive
from wattplan_service.engine.genetic.pareto import dominates
from wattplan_service.engine.genetic.population import (
    BY_FRONT,
    Breeding,
    Population,
    breed,
    new_population,
    rate,
    select,
)
from wattplan_service.engine.jit.arrays import Array, Record
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.lanes import LANES

# On a small shop SPEA2 and PESA2 take far longer to select than to decode, which the budget cannot know.
_LONGEST_ARCHIVE_SLICE = 2000
_TIMINGS = 8


class FlowEvolution:
    """An island that holds one run."""

    def __init__(self, shop: FlowShop, batch: Batch, breeding: Breeding, stream: Array) -> None:
        self.population = new_population(breeding, len(shop.jobs), int(batch.weighted), stream)
        self._parts, self._sequences = (shop, batch, self.population), new_sequences(shop)
        self._evaluations_left = breeding.evaluations_in_a_run
        self._longest_slice = (
            self._evaluations_left if breeding.selection == BY_FRONT else _LONGEST_ARCHIVE_SLICE
        )

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        evaluations = min(evaluations, self._evaluations_left, self._longest_slice)
        self._evaluations_left -= evaluations
        evolve(*self._parts, evaluations, found.head)
        while _offer_front(*self._parts, self._sequences, found):
            pass
        return evaluations


@kernel
def evolve(shop: FlowShop, batch: Batch, population: Population, evaluations: int, head: Record) -> None:
    """Decodes that many chromosomes, breeding and selecting whenever a generation is complete."""
    counts, members = population.counts, population.members
    while evaluations > 0:
        if counts.decoded == counts.bred:
            breed(population)
        count = min(LANES, counts.bred - counts.decoded, evaluations)
        for lane in range(count):
            _into_lane(shop, population, members[counts.decoded + lane].slot, batch, lane)
        decode(shop, batch, False)
        for lane in range(count):
            goals = goals_of(shop, int(batch.goals[MAKESPAN, lane]), np.float64(batch.goals[ENERGY, lane]))
            rate(members[counts.decoded + lane], head, goals)
        counts.decoded += count
        evaluations -= count
        if counts.decoded == counts.bred:
            select(population)


@inline
def _into_lane(shop: FlowShop, population: Population, slot: int, batch: Batch, lane: int) -> None:
    for position in range(len(batch.order)):
        batch.order[position, lane] = population.orders[slot, position]
    for stage in range(len(batch.weight) if batch.weighted else 0):
        gene = population.genes[slot, 0]
        batch.weight[stage, lane] = 2 / shop.problem.usual_kw * gene / (1.001 - gene)


@kernel
def _offer_front(
    shop: FlowShop, batch: Batch, population: Population, sequences: Sequences, found: Archive
) -> int:
    """Offers up to LANES new members that no other beats, in mid-generation too, and returns their number.

    With the weight gene they get energy-aware times; else they start as early as they can, as in the paper.
    """
    count, members, is_new = 0, population.members[: population.counts.decoded], population.is_new
    for member in members:
        if count == LANES or not is_new[member.slot]:
            continue
        beaten = False
        for other in members:
            same = (other.time == member.time) & (other.energy == member.energy)
            beaten |= dominates(other, member) | (same & (not is_new[other.slot]))
        is_new[member.slot] = False
        if not beaten:
            _into_lane(shop, population, member.slot, batch, count)
            count += 1
    if count:
        decode(shop, batch, True)
    for lane in range(count):
        load_lane(shop, sequences, batch.placed, lane)
        if batch.weighted:
            offer_trade_offs(shop, found, sequences, _TIMINGS)
        else:
            start_early(shop, sequences, 0)
            offer(shop, found, sequences)
    return count
