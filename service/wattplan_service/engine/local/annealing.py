"""Simulated annealing that sweeps a window over the plan, again and again."""

from wattplan_service.engine.front.archive import Archive, offer
from wattplan_service.engine.front.objectives import FORBIDDING, Focus, Objective
from wattplan_service.engine.jit.arrays import Array, Record, new_record, record
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.random import below, exponential
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.local.change import (
    Change,
    added_by_timing,
    added_penalty,
    conclude,
    end_cost,
    follow_through,
    new_change,
    set_up,
)
from wattplan_service.engine.local.holds import shift_in_time
from wattplan_service.engine.local.moves import drag_jobs, move_job, move_operations
from wattplan_service.engine.local.window import Window, advance, new_window, penalty, rewind
from wattplan_service.engine.timing.placing import load, retime
from wattplan_service.engine.timing.plan import Plan, new_plan, sort_by_start
from wattplan_service.engine.timing.problem import Problem
from wattplan_service.engine.tune import q

_STEPS_A_MOVE = 10
# `penalty` and `end_cost` are those of the window now. `added` sums what the moves kept have added.
_STATE = record(moves_left="i8", penalty="f8", end_cost="f8", added="f8", temperature="f8", move_count="i8")


@struct
class Run:
    plan: Plan
    window: Window
    change: Change
    state: Record
    stream: Array


@kernel
def anneal(
    problem: Problem, run: Run, steps: int, hot: float, cold: float, ends: bool, found: Archive
) -> None:
    """Cools from `hot` to `cold` on the way, and offers the plan after each sweep and when the run ends."""
    state, window, effort = run.state, run.window, run.change.state
    until = effort.steps + steps
    while effort.steps < until:
        if not state.moves_left:
            _next_window(problem, run, found)
        left = (until - effort.steps) / steps
        state.temperature = cold + (hot - cold) * left * left
        state.moves_left -= 1
        size = window.state.stop - window.state.first
        _try_a_move(problem, run, window.members[size - 1 - state.moves_left // window.P.tries % size])
    if ends:
        for index in run.plan.order[window.state.stop :]:
            retime(problem, run.plan, index)
        sort_by_start(run.plan, len(problem.fixed), len(run.plan.order))
        offer(problem, found, run.plan)


@kernel
def _next_window(problem: Problem, run: Run, found: Archive) -> None:
    plan, window, state = run.plan, run.window, run.state
    step = window.size // 3 + below(run.stream, window.size // 3)
    if window.state.stop == len(plan.order):
        sort_by_start(plan, len(problem.fixed), len(plan.order))
        offer(problem, found, plan)
        rewind(problem, plan, window)
        run.change.state.steps += 4 * len(plan.order)
        step = 0
    advance(problem, plan, window, step)
    state.penalty, state.end_cost = 0.0, end_cost(problem, plan, window)
    for index in window.members[: window.state.count]:
        state.penalty += penalty(problem, window, index, plan.slots[index])
        if plan.slots[index].hold and window.roles[index].is_movable:
            _review_hold(problem, plan, index)
    run.change.state.steps += 2 * window.state.count
    state.moves_left = window.P.tries * window.P.passes * (window.state.stop - window.state.first)


@inline
def _review_hold(problem: Problem, plan: Plan, index: int) -> None:
    """Drops a hold that makes no difference, and that would keep the operation from closing up."""
    slot = plan.slots[index]
    hold, start, end, period, slot.hold = slot.hold, slot.start, slot.end, slot.period, 0
    retime(problem, plan, index)
    if slot.start != start:
        slot.hold, slot.start, slot.end, slot.period = hold, start, end, period


@inline
def _try_a_move(problem: Problem, run: Run, index: int) -> None:
    plan, window, change, state, stream = run.plan, run.window, run.change, run.state, run.stream
    change.state.steps += _STEPS_A_MOVE
    if not window.terms.is_timed and not window.roles[index].is_urgent and below(stream, 100) < window.P.skip:
        change.state.steps -= _STEPS_A_MOVE - 1
        return
    state.move_count += 1
    kind, is_possible = below(stream, 100), True
    if kind < window.P.job:
        is_possible = move_job(problem, plan, window, change, index, stream)
    elif kind < window.P.job + window.P.shift and window.terms.is_timed:
        shift_in_time(problem, plan, window, change, index, stream)
    else:
        is_possible = move_operations(problem, plan, window, change, index, stream)
        if is_possible and below(stream, 100) < window.P.drag:
            drag_jobs(problem, plan, window, change, stream)
    conclude(plan, change, is_possible and _is_kept(problem, run))


@inline
def _is_kept(problem: Problem, run: Run) -> bool:
    """Judges a change in three rounds, each slower and more exact than the last."""
    plan, window, change, state, terms = run.plan, run.window, run.change, run.state, run.window.terms
    allowance = state.temperature * exponential(run.stream)
    added, _ = set_up(problem, plan, window, change)
    # What better timing may save is a guess, which is now and then generous.
    luck = exponential(run.stream)
    by_timing = window.P.hope * problem.usual_kw * problem.usual_seconds * terms.is_timed
    by_penalty = min(state.penalty, terms.hope * luck)
    if added > allowance + by_timing * luck * luck + by_penalty:
        return False
    if not follow_through(problem, plan, window, change, window.P.tol * problem.usual_seconds * luck * luck):
        return False
    more_penalty, new_end_cost = added_penalty(problem, plan, window, change), end_cost(problem, plan, window)
    added += more_penalty + new_end_cost - state.end_cost
    if added > allowance + 4 * by_timing * luck:
        return False
    if terms.is_timed:
        added += added_by_timing(problem, plan, window, change)
    if added > allowance:
        return False
    state.penalty, state.end_cost = max(state.penalty + more_penalty, 0.0), new_end_cost
    state.added += added
    return True


class Annealing:
    """An island that is given one objective after another."""

    def __init__(self, problem: Problem, stream: Array) -> None:
        window = new_window(problem)
        self._problem = problem
        self._run = Run(new_plan(problem), window, new_change(problem, window), new_record(_STATE), stream)
        self._steps_an_evaluation = len(problem.operations) + 100
        self._objective: Objective

    @property
    def move_count(self) -> int:
        """How many it has tried."""
        return int(self._run.state["move_count"])

    def start(self, objective: Objective, stored: Array) -> None:
        problem, run, terms = self._problem, self._run, self._run.window.terms
        kw, usual, price = problem.usual_kw, problem.usual_seconds, objective.time_price
        terms.base[:] = 0
        terms["deadline"], terms["move_price"] = objective.deadline, 1e-6 * kw * problem.grid
        terms["tardiness_price"], terms["overrun_price"] = objective.tardiness_price, FORBIDDING * price
        terms["border_price"] = FORBIDDING * (price + objective.tardiness_price)
        if objective.focus is Focus.MAKESPAN:
            heat, cold = q("fh", 4), q("fc", 4)
            terms["makespan_price"], terms["work_price"], terms["hurry"] = (
                price,
                q("fw", 0.1) * price,
                q("fhurry", 1) * usual,
            )
            terms["hope"] = q("fhope", 0.5) * price * usual
            terms["tardiness_price"] = objective.tardiness_price / FORBIDDING * q("ftp", 10)
        elif objective.focus is Focus.TARDINESS:
            heat, cold, price = q("th", 0.7), q("tc", 1), objective.tardiness_price
            terms["work_price"], terms["hurry"], terms["wish_fades"] = (
                q("tw", 0.7) * price,
                q("thurry", 1) * usual,
                True,
            )
            terms["margin_price"], terms["hope"] = q("tm", 0.03) * price, q("thope", 0.5) * price * usual
        else:
            heat, cold = q("eh", 3), q("ec", 1.5)
            terms["is_timed"], terms["work_price"] = True, q("ew", 0.1) * kw
            terms["overrun_price"] = q("eo", 3) * price
            terms["hope"] = q("ehope", 0.1) * min(price, objective.tardiness_price or price) * usual
        self._objective = objective._replace(hot=heat * objective.hot, cold=cold * objective.cold)
        if not terms["is_timed"]:
            stored = stored.copy()
            stored["hold"][len(problem.fixed) :] = 0
        load(problem, run.plan, stored)
        run.state["moves_left"], run.window.state["stop"] = 0, len(stored)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        self.run(evaluations, progress, progress, found)
        return evaluations

    def run(self, evaluations: int, progress: float, until: float, found: Archive) -> None:
        hot, cold = self._objective.temperature(progress), self._objective.temperature(until)
        self._run.window.terms["guidance"] = 1 - until * until * until
        anneal(
            self._problem, self._run, evaluations * self._steps_an_evaluation, hot, cold, until == 1, found
        )
