"""What a timed plan amounts to."""

from typing import NamedTuple

from wattplan_service.engine.jit.arrays import Record
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.model import NONE
from wattplan_service.engine.rules.calendars import latest_span, seek
from wattplan_service.engine.rules.setups import setup_kw
from wattplan_service.engine.rules.switch_off import gap_cost
from wattplan_service.engine.rules.tariff import integral
from wattplan_service.engine.timing.plan import Plan
from wattplan_service.engine.timing.problem import Problem


class Goals(NamedTuple):
    makespan: int
    tardiness: float
    energy: float
    moved: int


@inline
def _while_open(problem: Problem, cursor: int, time: int) -> tuple[int, float]:
    """The open time before `time`, and the rate's integral over that."""
    period = problem.periods[seek(problem.periods, cursor, time)]
    time = max(time, period.open)
    return period.clock + time - period.open, period.priced + integral(problem.tariff, time)


@kernel
def price(problem: Problem, plan: Plan, index: int) -> None:
    """Puts an operation's setup as late as it can be, and works out the slot's `gap` and `cost`."""
    slot, tariff = plan.slots[index], problem.tariff
    before, option, machine = (
        plan.slots[slot.before],
        problem.options[slot.option],
        problem.machines[slot.machine],
    )
    clock, rate_sum = _while_open(problem, slot.period, slot.start)
    cost = (option.kw - machine.always_on_kw) * (_while_open(problem, slot.period, slot.end)[1] - rate_sum)
    slot.setup_start = slot.setup_end = slot.start
    if slot.setup:
        pausable = problem.operations[index].pausable
        slot.setup_start, slot.setup_end, _ = latest_span(
            problem.periods, slot.period, slot.start, slot.setup, pausable
        )
        if slot.setup_end < slot.start:
            set_up_clock, set_up_sum = _while_open(problem, slot.period, slot.setup_end)
            cost += gap_cost(tariff, machine, clock - set_up_clock, rate_sum - set_up_sum, slot.start)
            rate_sum = set_up_sum
        kw = setup_kw(problem.setups, machine, problem.options[before.option], option) - machine.always_on_kw
        cost += kw * rate_sum
        clock, rate_sum = _while_open(problem, slot.period, slot.setup_start)
        cost -= kw * rate_sum
    slot.gap = 0
    if before.end < slot.setup_start:
        free_clock, free_sum = _while_open(problem, before.period, before.end)
        slot.gap = clock - free_clock
        # A machine that has not been used is off.
        if before.end:
            cost += gap_cost(tariff, machine, slot.gap, rate_sum - free_sum, slot.setup_start)
    slot.cost = cost


@inline
def is_moved(operation: Record, slot: Record) -> bool:
    return (operation.previous_machine != NONE) & (operation.previous_machine != slot.machine)


@kernel
def add_up(problem: Problem, plan: Plan) -> Goals:
    """For a whole plan that has been priced."""
    makespan, tardiness, energy, moved = 0, 0.0, 0.0, 0
    for index in range(len(problem.operations)):
        operation, slot = problem.operations[index], plan.slots[index]
        makespan, energy = max(makespan, slot.end), energy + slot.cost
        tardiness += operation.weight * max(slot.end - operation.due, 0)
        moved += is_moved(operation, slot)
    return Goals(
        makespan, tardiness, energy + problem.always_on_kw * integral(problem.tariff, makespan), moved
    )


@kernel
def measure(problem: Problem, plan: Plan) -> Goals:
    for index in range(len(problem.operations)):
        price(problem, plan, index)
    return add_up(problem, plan)
