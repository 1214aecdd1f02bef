"""What holds before any search: the times of the fixed work, and what each job could do alone."""

import math
from dataclasses import dataclass

import numpy as np

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import kernel
from wattplan_service.engine.model import Bools, Ints, Model
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.timing.placing import arrival, earliest, load
from wattplan_service.engine.timing.plan import Plan, last_on, new_plan
from wattplan_service.engine.timing.pricing import price
from wattplan_service.engine.timing.problem import Problem, pack


@dataclass(frozen=True)
class Outlook:
    """By operation. For a free one the times are lower bounds: no other free work is there, and no setup."""

    model: Model
    problem: Problem  # without the options that do not fit, unless an operation has no others
    arrival: Ints
    setup_seconds: Ints
    start: Ints
    end: Ints
    fits: Bools  # by option: whether it can end within the horizon
    free_at: Ints  # by machine: the end of its fixed work
    fixed_cost: float  # in the engine's unit


def look_ahead(model: Model) -> Outlook:
    problem = pack(model)
    plan, arrivals = new_plan(problem), np.zeros(len(model.operations), np.int64)
    fits = np.ones(len(model.options.machine), np.bool_)
    _time_alone(problem, plan, arrivals, fits)
    slots, rings = np.split(plan.slots, [len(arrivals)])
    return Outlook(
        model=model,
        problem=problem,
        arrival=arrivals,
        setup_seconds=slots["setup"].astype(np.int64),
        start=slots["start"].astype(np.int64),
        end=slots["end"].astype(np.int64),
        fits=fits,
        free_at=plan.slots["end"][rings["before"]].astype(np.int64),
        fixed_cost=math.fsum(slots["cost"][problem.operations["is_fixed"]]),
    )


@kernel
def _time_alone(problem: Problem, plan: Plan, arrivals: Array, fits: Array) -> None:
    load(problem, plan, problem.fixed)
    options = problem.options
    for index in range(len(problem.operations)):
        operation, slot = problem.operations[index], plan.slots[index]
        arrivals[index] = there = arrival(problem, plan, operation)
        if operation.is_fixed:
            price(problem, plan, index)
        else:
            slot.start, slot.end, stop = FOREVER, FOREVER, operation.first_option
            for option in range(operation.first_option, operation.stop_option):
                before = plan.slots[last_on(problem, plan, options[option].machine)]
                times = earliest(problem, options[option], before, 0, there, 0)
                slot.start, slot.end = min(slot.start, times.start), min(slot.end, times.end)
                fits[option] = times.end <= problem.horizon
                if fits[option]:
                    options[stop] = options[option]
                    stop += 1
            if stop > operation.first_option:
                operation.stop_option = stop
        operation.earliest_end = slot.end
