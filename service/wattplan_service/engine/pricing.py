"""What one machine's work costs at the times that it has, with rates and with switching off."""

import numpy as np

from wattplan_service.engine.arrays import Array, unsigned, wide
from wattplan_service.engine.calendar import latest_start, seek
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.rates import PackedRates, integral, step_at
from wattplan_service.engine.sequences import Sequences


@inline
def _while_open(rates: PackedRates, periods: Array, cursor: int, time: int) -> tuple[int, float, int]:
    """The open time before `time`, the integral of the rate over that, and the new cursor."""
    if not cursor:
        return time, integral(rates, time), cursor
    cursor = seek(periods, cursor, time)
    period = periods[unsigned(cursor)]
    time = max(time, period.open)
    return period.clock + time - period.open, period.priced + integral(rates, time), cursor


@kernel
def machine_cost(problem: Problem, sequences: Sequences, index: int) -> float:
    """Without the idle power of an always-on machine, which is paid over the makespan."""
    machine, row, rates, periods = (
        problem.machines[index],
        sequences.operations[index],
        problem.rates,
        problem.periods,
    )
    pausable, cursor, cost = problem.stages[machine.stage].pausable, wide(machine.periods), 0.0
    free_clock, free_sum, cursor = _while_open(rates, periods, cursor, wide(machine.free_at))
    for position in range(sequences.runs[index].count):
        operation = row[position]
        end = sequences.ready[operation.target]
        start = end - operation.duration
        begin = start - operation.setup
        if cursor:
            start, cursor = latest_start(periods, cursor, end, operation.duration, pausable)
            begin, cursor = latest_start(periods, cursor, start, operation.setup, pausable)
        begin_clock, begin_sum, cursor = _while_open(rates, periods, cursor, begin)
        set_up_clock, set_up_sum, start_clock, start_sum = begin_clock, begin_sum, begin_clock, begin_sum
        is_on = position > 0 or machine.free_at > 0
        if is_on and begin_clock - free_clock >= machine.off_after:
            cost += machine.restart * rates.steps[step_at(rates, begin)].rate
        elif is_on:
            cost += machine.idle_kw * (begin_sum - free_sum)
        if operation.setup:
            start_clock, start_sum, cursor = _while_open(rates, periods, cursor, start)
            set_up_clock, set_up_sum = start_clock, start_sum
            if start_clock - begin_clock > operation.setup:
                # The setup had to go into an earlier shift, or the work into a later one.
                set_up_clock, set_up_sum, cursor = _while_open(
                    rates, periods, cursor, begin + operation.setup
                )
            if start_clock - set_up_clock >= machine.off_after:
                cost += machine.restart * rates.steps[step_at(rates, start)].rate
            else:
                cost += machine.idle_kw * (start_sum - set_up_sum)
            cost += np.float64(operation.setup_energy) / operation.setup * (set_up_sum - begin_sum)
        free_clock, free_sum, cursor = _while_open(rates, periods, cursor, end)
        cost += problem.options[index, operation.job].kw * (free_sum - start_sum)
    return cost
