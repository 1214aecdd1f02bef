"""One population of a genetic algorithm: breeding, decoding in lanes, and survival."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.archive import Archive, offer, offer_trade_offs
from wattplan_service.engine.arrays import Array, flag, record, unsigned, wide, zeros
from wattplan_service.engine.chance import below, uniform
from wattplan_service.engine.decoder import ENERGY, MAKESPAN, TARDINESS, Batch, decode
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.lanes import LANES
from wattplan_service.engine.operators import cross, draw_subset, mutate, shuffle
from wattplan_service.engine.pareto import MEMBER, dominates, keep_best, rank_fronts, sort_members
from wattplan_service.engine.pesa2 import keep_least_squeezed
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import Sequences, load_lane
from wattplan_service.engine.spea2 import keep_strongest
from wattplan_service.engine.timing import start_early
from wattplan_service.engine.tournament import tournament_odds

GENERATIONS = 5000
# A breach of what comes before the goals outweighs both of them.
_BREACH = 1e6
# How survivors and parents are selected.
BY_FRONT, BY_STRENGTH, BY_REGION = range(3)


class Breeding(NamedTuple):
    size: int
    crossover_rate: float
    mutation_rate: float
    selection: int = BY_FRONT
    archive_size: int | None = None  # how many survive a generation; None: `size`
    distinct: bool = True  # whether only one of the members with equal goals may survive

    @property
    def pair_count(self) -> int:
        return round(self.crossover_rate * self.size / 2)

    @property
    def child_count(self) -> int:
        return 2 * self.pair_count + round(self.mutation_rate * self.size)

    @property
    def evaluations_in_a_run(self) -> int:
        return self.size + GENERATIONS * self.child_count


MOGA = Breeding(size=100, crossover_rate=0.9, mutation_rate=0.2)
SPEA2 = Breeding(100, 0.7, 0.3, BY_STRENGTH, archive_size=80, distinct=False)
PESA2 = Breeding(100, 0.8, 0.2, BY_REGION, archive_size=80, distinct=False)

# `members` holds the parents, then the children up to `bred`; those before `decoded` have their goals.
COUNTS = record(
    size="i8",
    survivors="i8",
    pairs="i8",
    children="i8",
    selection="i8",
    distinct="?",
    weight_scale="f8",
    parents="i8",
    decoded="i8",
    bred="i8",
)
GENES = record(weight="f4", offered="?")


class Population(NamedTuple):
    counts: Array
    members: Array
    orders: Array  # [slot, position]
    genes: Array  # [slot]
    stream: Array
    wheel: Array
    spare_members: Array
    spare_orders: Array


def new_population(
    problem: Problem, breeding: Breeding, stream: Array, weight_scale: float = 0
) -> Population:
    """`weight_scale` is a middling value of the weight gene; 0 goes with the paper's machine choice."""
    survivors = breeding.archive_size or breeding.size
    slots, job_count = max(breeding.size, survivors) + breeding.child_count, len(problem.jobs)
    counts, members = zeros(1, COUNTS), zeros(slots, MEMBER)
    sizes = breeding.size, survivors, breeding.pair_count, breeding.child_count
    counts[0] = *sizes, breeding.selection, breeding.distinct, weight_scale, 0, 0, 0
    members["slot"] = np.arange(slots)
    orders, spare_orders = zeros((slots, job_count), np.uint16), zeros((2, job_count + 1), np.uint16)
    wheel = zeros(1024, np.int32)
    return Population(
        counts, members, orders, zeros(slots, GENES), stream, wheel, zeros(slots, MEMBER), spare_orders
    )


@kernel
def evolve(problem: Problem, batch: Batch, population: Population, evaluations: int) -> None:
    """Decodes that many chromosomes, breeding and selecting whenever a generation is complete."""
    counts, members = population.counts[0], population.members
    while evaluations > 0:
        if counts.decoded == counts.bred:
            _breed(population)
        count = min(LANES, counts.bred - counts.decoded, evaluations)
        for lane in range(count):
            _into_lane(population, members[counts.decoded + lane].slot, batch, lane)
        decode(problem, batch, flag(False))
        for lane in range(count):
            member = members[counts.decoded + lane]
            member.time, member.energy = lane_goals(problem, batch, lane)
        counts.decoded += count
        evaluations -= count
        if counts.decoded == counts.bred:
            counts.parents = counts.decoded = counts.bred = _select(population)


@inline
def _into_lane(population: Population, slot: int, batch: Batch, lane: int) -> None:
    order, lanes = population.orders[slot], batch.order
    for position in range(len(order)):
        lanes[position, unsigned(lane)] = order[position]
    batch.weight[:, lane] = population.genes[slot].weight


@inline
def lane_goals(problem: Problem, batch: Batch, lane: int) -> tuple[float, float]:
    rules, makespan = problem.rules[0], np.float64(batch.goals[MAKESPAN, lane])
    tardiness, breach = (
        np.float64(batch.goals[TARDINESS, lane]),
        _BREACH * max(makespan - rules.max_makespan, 0.0),
    )
    if not rules.tardiness_goal:
        breach += tardiness
    time = tardiness if rules.tardiness_goal else makespan
    return time + _BREACH * breach, batch.goals[ENERGY, lane] + _BREACH * breach


@inline
def _select(population: Population) -> int:
    counts, spare = population.counts[0], population.spare_members
    members = population.members[: sort_members(population.members[: counts.bred], counts.distinct, spare)]
    if counts.selection == BY_FRONT:
        rank_fronts(members, spare)
        kept = keep_best(members, counts.survivors, spare)
        for member in members[:kept]:
            member.fitness = 1 / (1 + member.rank)
        return kept
    if counts.selection == BY_STRENGTH:
        kept = keep_strongest(members, counts.survivors, spare)
    else:
        kept = keep_least_squeezed(members, counts.survivors, population.stream, spare)
    tournament_odds(members[:kept], counts.selection == BY_REGION, spare)
    return kept


@kernel
def _breed(population: Population) -> None:
    counts, members, orders = population.counts[0], population.members, population.orders
    genes, stream, kept = population.genes, population.stream, population.spare_orders[0]
    counts.bred = counts.parents + (counts.children if counts.parents else counts.size)
    for child in members[counts.parents : counts.bred]:
        genes[child.slot].offered = False
        if not counts.parents:
            shuffle(orders[child.slot], stream)
            genes[child.slot].weight = _random_weight(counts.weight_scale, stream)
    if not counts.parents:
        return
    _build_wheel(members[: counts.parents], population.wheel)
    for pair in range(counts.pairs):
        mother, father = _spin(population), _spin(population)
        draw_subset(kept, stream)
        for child in members[counts.parents + 2 * pair : counts.parents + 2 * pair + 2]:
            cross(orders[mother], orders[father], kept, orders[child.slot], population.spare_orders[1])
            genes[child.slot].weight = genes[mother].weight
            mother, father = father, mother
    for child in members[counts.parents + 2 * counts.pairs : counts.bred]:
        parent = _spin(population)
        for position in range(orders.shape[1]):
            orders[child.slot, position] = orders[parent, position]
        mutate(orders[child.slot], stream)
        redraw = counts.weight_scale > 0 and below(stream, 4) == 0
        genes[child.slot].weight = (
            _random_weight(counts.weight_scale, stream) if redraw else genes[parent].weight
        )


@inline
def _random_weight(scale: float, stream: Array) -> float:
    share = uniform(stream)
    return scale * share / (1.001 - share)


@inline
def _build_wheel(parents: Array, wheel: Array) -> None:
    """Gives each parent a share of the wheel's pockets in proportion to its fitness."""
    total = 0.0
    for parent in parents:
        total += parent.fitness
    reached, pocket = 0.0, 0
    for parent in parents:
        reached += parent.fitness
        stop = min(int(reached / total * len(wheel) + 0.5), len(wheel))
        wheel[pocket:stop] = parent.slot
        pocket = stop


@inline
def _spin(population: Population) -> int:
    return population.wheel[below(population.stream, len(population.wheel))]


@kernel
def offer_front(
    problem: Problem,
    batch: Batch,
    population: Population,
    sequences: Sequences,
    archive: Archive,
    timing_steps: int,
) -> int:
    """Offers up to LANES new members that no other beats, in mid-generation too, and returns their number.

    With `timing_steps` they get energy-aware times; else they start as early as they can, as in the paper.
    """
    count, members, genes = 0, population.members[: population.counts[0].decoded], population.genes
    for member in members:
        if count == LANES or genes[member.slot].offered:
            continue
        beaten = False
        for other in members:
            same = (other.time == member.time) & (other.energy == member.energy)
            beaten |= dominates(other, member) | (same & genes[other.slot].offered)
        genes[member.slot].offered = True
        if not beaten:
            _into_lane(population, member.slot, batch, count)
            count += 1
    if count:
        decode(problem, batch, flag(True))
    for lane in range(count):
        load_lane(problem, sequences, batch.placed, wide(lane))
        if timing_steps:
            offer_trade_offs(problem, archive, sequences, timing_steps)
        else:
            start_early(problem, sequences, wide(0))
            offer(problem, archive, sequences)
    return count
