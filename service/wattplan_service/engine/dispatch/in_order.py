"""Plain dispatching, in a given order: the baseline, and the way back from a schedule to a plan."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array
from wattplan_service.engine.jit.kernels import kernel
from wattplan_service.engine.model import NONE, UNPLANNED, Ints, Schedule
from wattplan_service.engine.timing.placing import can_be_placed, load, place, try_option
from wattplan_service.engine.timing.plan import Plan
from wattplan_service.engine.timing.problem import Problem


def dispatch_in_order(problem: Problem, plan: Plan, order: Ints) -> None:
    """Places the operations in this order, each on the machine that finishes it first."""
    nothing = np.zeros(len(order), np.int64)
    _dispatch(problem, plan, np.ascontiguousarray(order, np.int64), nothing + NONE, nothing, nothing > 0)


def dispatch_like(problem: Problem, plan: Plan, schedule: Schedule) -> None:
    """Keeps a schedule's options, order and starts as far as they can be kept; what it lacks comes last."""
    start = schedule.start.astype(np.int64)
    holds, order = start.clip(0) * (start != UNPLANNED), np.argsort(start, kind="stable")
    _dispatch(problem, plan, order, schedule.option.astype(np.int64), holds, np.zeros(len(order), np.bool_))


@kernel
def _dispatch(problem: Problem, plan: Plan, order: Array, wanted: Array, holds: Array, is_due: Array) -> None:
    """An operation whose turn comes before that of a predecessor is placed right after it."""
    load(problem, plan, problem.fixed)
    followed = plan.state.placed
    for index in order:
        is_due[index] = True
        if can_be_placed(problem, plan, index):
            _place_soonest(problem, plan, index, wanted[index], holds[index])
        while followed < plan.state.placed:
            operation = problem.operations[plan.order[followed]]
            followed += 1
            for arc in range(operation.first_successor, operation.stop_successor):
                later = problem.successors[arc].operation
                if is_due[later] and can_be_placed(problem, plan, later):
                    _place_soonest(problem, plan, later, wanted[later], holds[later])


@kernel
def _place_soonest(problem: Problem, plan: Plan, index: int, wanted: int, hold: int) -> None:
    """Takes the option that is `wanted`, by its index in the model, or else the one that ends first."""
    operation, best, best_end = problem.operations[index], NONE, 0
    for option in range(operation.first_option, operation.stop_option):
        end = (
            NONE if problem.options[option].source == wanted else try_option(problem, plan, option, hold).end
        )
        if best == NONE or end < best_end:
            best, best_end = option, end
    place(problem, plan, best, hold)
