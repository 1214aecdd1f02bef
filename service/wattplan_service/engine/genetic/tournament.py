"""Binary tournaments, played on the roulette wheel."""

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import kernel


@kernel
def tournament_odds(members: Array, by_box: bool, spare: Array) -> None:
    """Turns each fitness, of which less is better, into a weight in proportion to its chance to win.

    With `by_box` the fitness is the number of members in a box, and they share one ticket.
    """
    for index in range(len(members)):
        spare[index].fitness = members[index].fitness
        spare[index].time = 1 / members[index].fitness if by_box else 1.0
    for index in range(len(members)):
        mine, wins = spare[index].fitness, 0.0
        for rival in spare[: len(members)]:
            wins += rival.time * ((rival.fitness > mine) + (rival.fitness >= mine))
        members[index].fitness = spare[index].time * wins
