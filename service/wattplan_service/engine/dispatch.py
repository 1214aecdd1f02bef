"""Plain dispatching: the baseline, and the way back from a given plan to machine sequences."""

import numpy as np

from wattplan_service.engine.arrays import Array, wide
from wattplan_service.engine.jit import kernel
from wattplan_service.engine.model import NONE, Schedule
from wattplan_service.engine.problem import FOREVER, Problem
from wattplan_service.engine.sequences import Sequences, append, changeover, clear, link_all
from wattplan_service.engine.timing import end_after


def dispatch_in_order(problem: Problem, sequences: Sequences, jobs: Array) -> None:
    """Every stage takes the jobs in this order, each on the machine that finishes it first."""
    dispatch_by_stage(problem, sequences, np.tile(jobs, (len(problem.stages), 1)))


def dispatch_by_stage(problem: Problem, sequences: Sequences, orders: Array) -> None:
    """Like `dispatch_in_order`, with an order for each stage."""
    shape, order = problem.previous.shape, np.ascontiguousarray(orders, np.int64)
    _dispatch(problem, sequences, order, np.full(shape, NONE, np.int64), np.zeros(shape, np.int64))


def dispatch_like(problem: Problem, sequences: Sequences, plan: Schedule) -> None:
    """Keeps a plan's machines, order and starts as far as they can be kept; what it lacks comes last."""
    known, start = plan.machine != NONE, plan.start.astype(np.int64) // problem.rules[0]["tick_seconds"]
    order = np.argsort(np.where(known, start, FOREVER), axis=1, kind="stable")
    _dispatch(problem, sequences, order, plan.machine.astype(np.int64), np.where(known, start, 0))


@kernel
def _dispatch(problem: Problem, sequences: Sequences, order: Array, wanted: Array, not_before: Array) -> None:
    clear(sequences)
    job_count, ready = len(problem.jobs), sequences.ready
    for stage_index in range(len(problem.stages)):
        stage = problem.stages[stage_index]
        for job in order[stage_index]:
            first, stop, wish = wide(stage.first), wide(stage.stop), wanted[stage_index, job]
            if first <= wish < stop and problem.options[wish, job].duration:
                first, stop = wish, wish + 1
            arrival, best, best_end = ready[stage_index * job_count + job] + stage.transfer, NONE, FOREVER
            for index in range(first, stop):
                machine, option, run = (
                    problem.machines[index],
                    problem.options[index, job],
                    sequences.runs[index],
                )
                if not option.duration:
                    continue
                free, family = wide(machine.free_at), wide(machine.family)
                if run.count:
                    free = run.end
                    family = wide(
                        problem.options[index, sequences.operations[index, run.count - 1].job].family
                    )
                setup, _ = changeover(problem.setups, machine, family, option.family)
                cursor, periods = wide(machine.periods), problem.periods
                end, cursor = end_after(periods, stage, cursor, free, arrival, setup, option.duration)
                held, _ = end_after(
                    periods, stage, cursor, 0, not_before[stage_index, job], 0, option.duration
                )
                if max(end, held) < best_end:
                    best, best_end = index, max(end, held)
            if best != NONE:
                append(sequences, best, job)
                sequences.runs[best].end = best_end
                ready[problem.options[best, job].next_stage * job_count + job] = best_end
    link_all(problem, sequences)
