"""Simulated annealing on whole machine sequences, in which jobs may overtake."""

from wattplan_service.engine.aims import Aim, Aims
from wattplan_service.engine.archive import Archive, offer_trade_offs
from wattplan_service.engine.arrays import Array, zeros
from wattplan_service.engine.chance import uniform
from wattplan_service.engine.edits import Draft, new_draft
from wattplan_service.engine.jit import kernel
from wattplan_service.engine.job_walk import JobSpace, new_job_space, rebuild_jobs, shift_jobs
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.sequences import STORED, Sequences, load_plan, new_sequences, save_plan
from wattplan_service.engine.stage_walk import open_stage, walk_stage
from wattplan_service.engine.timed_annealing import TimedAnnealing
from wattplan_service.engine.timing import settle, squeeze, start_early
from wattplan_service.engine.walk import STATE, Walk, refresh
from wattplan_service.engine.windows import Windows, new_windows


@kernel
def anneal(
    problem: Problem,
    sequences: Sequences,
    windows: Windows,
    walk: Walk,
    space: JobSpace,
    draft: Draft,
    steps: int,
    hot: float,
    cold: float,
    found: Archive,
) -> None:
    """Takes the stages in turn, then whole jobs, and cools from `hot` to `cold` on the way."""
    state, stage_count = walk.state[0], len(problem.stages)
    until = state.steps + steps
    while state.steps < until:
        left = (until - state.steps) / steps
        state.temperature = cold + (hot - cold) * left * left
        if not state.moves_left:
            state.turn = (state.turn + 1) % (stage_count + 2)
            if state.turn < stage_count:
                open_stage(problem, sequences, windows, walk, found)
            else:
                state.moves_left = min(3 * len(problem.jobs) // 2, 150) if state.turn == stage_count else 4
        if state.turn < stage_count:
            walk_stage(problem, sequences, windows, walk, draft, until, found)
        elif state.turn == stage_count:
            shift_jobs(problem, sequences, walk, space, draft, until, found)
        else:
            rebuild_jobs(problem, sequences, walk, space, until, found)
    state.next_offer = 0
    refresh(problem, sequences, walk, found)


class Annealing:
    """An island that is given one aim after another."""

    def __init__(self, problem: Problem, aims: Aims, stream: Array) -> None:
        self._problem, self._sequences = problem, new_sequences(problem)
        self._walk = Walk(zeros(1, STATE), stream)
        self._parts = new_windows(problem), self._walk, new_job_space(problem), new_draft(problem)
        state = self._walk.state[0]
        state["usual_kw"], state["usual_ticks"], state["move_cost"] = aims.kw, aims.ticks, aims.move_cost
        self._steps_an_evaluation = 3 * int(problem.rules[0]["operation_count"]) + 100
        self._aim: Aim

    def start(self, aim: Aim, plan: Array) -> None:
        self._aim, state = aim, self._walk.state[0]
        state["deadline"], state["overrun_kw"], state["tardiness_kw"], state["late_kw"] = aim[:4]
        state["moves_left"] = 0
        load_plan(self._problem, self._sequences, plan)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        temperature = self._aim.temperature(progress)
        self._anneal(evaluations, temperature, temperature, found)
        return evaluations

    def run_through(self, evaluations: int, found: Archive) -> None:
        """A whole run in one go. The later timings of where it ends fill in the front."""
        self._anneal(evaluations, self._aim.hot, self._aim.cold, found)
        offer_trade_offs(self._problem, found, self._sequences, 16)

    def plan(self) -> Array:
        """Where the run stands, timed for its deadline."""
        problem, sequences = self._problem, self._sequences
        plan = zeros(int(problem.rules[0]["operation_count"]), STORED)
        squeeze(problem, sequences, max(start_early(problem, sequences, 0), self._aim.deadline), 0)
        settle(problem, sequences)
        save_plan(sequences, plan)
        return plan

    def _anneal(self, evaluations: int, hot: float, cold: float, found: Archive) -> None:
        steps = evaluations * self._steps_an_evaluation
        anneal(self._problem, self._sequences, *self._parts, steps, hot, cold, found)


class Polishing:
    """An island of short, cool runs from plans all along the front."""

    def __init__(self, annealing: Annealing | TimedAnnealing, aims: Aims, stream: Array) -> None:
        self._annealing, self._aims, self._stream = annealing, aims, stream

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        # A small shop gains more from many runs than from long ones.
        run_count = -(-evaluations // (60 * self._aims.operation_count + 100))
        for _ in range(run_count):
            aim = self._aims.for_polishing(*(uniform(self._stream) for _ in range(3)))
            from_above = uniform(self._stream) < 0.3
            self._annealing.start(
                aim, (self._aims.next_slower_plan if from_above else self._aims.best_plan)(aim)
            )
            self._annealing.run_through(evaluations // run_count, found)
        return evaluations
