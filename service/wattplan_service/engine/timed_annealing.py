"""Simulated annealing in which every operation has a time of its own: for rates and for switching off."""

from typing import NamedTuple

import numpy as np

from wattplan_service.engine.aims import Aim, Aims
from wattplan_service.engine.archive import Archive, offer, would_enter
from wattplan_service.engine.arrays import Array, flag, record, unsigned, wide, zeros
from wattplan_service.engine.chance import below, exponential
from wattplan_service.engine.edits import Draft, new_draft, swap_in
from wattplan_service.engine.jit import inline, kernel
from wattplan_service.engine.pricing import machine_cost
from wattplan_service.engine.problem import Problem
from wattplan_service.engine.rates import integral
from wattplan_service.engine.retiming import pull_earlier, push_later
from wattplan_service.engine.sequences import Sequences, load_plan, new_sequences
from wattplan_service.engine.timed_moves import (
    REFUSED,
    Board,
    move_job,
    move_operation,
    new_board,
    shift_work,
)
from wattplan_service.engine.timing import Goals

_STATE = record(
    deadline="i8", tardiness_kw="f8", move_cost="f8", cost="f8", tardiness="f8", steps="i8", next_offer="i8"
)
_TALLY = record(energy="f8", tardiness="f8", end="i8", moved="i8")
_ADOPTED, _TRIED = range(2)


class Ledger(NamedTuple):
    """The schedule as last adopted."""

    state: Array
    tallies: Array  # [_ADOPTED or _TRIED, machine]
    ready: Array
    due: Array
    stream: Array


@kernel
def _tally(problem: Problem, sequences: Sequences, board: Board, ledger: Ledger) -> Goals:
    rules, finished = problem.rules[0], len(sequences.ready) - len(problem.jobs)
    makespan, tardiness, energy, moved = rules.fixed_end, 0.0, rules.fixed_energy, 0
    for index in range(len(board.touched)):
        tally = ledger.tallies[_TRIED if board.touched[index] else _ADOPTED, index]
        if board.touched[index]:
            row = sequences.operations[index, : sequences.runs[index].count]
            tally.energy, tally.moved = (
                machine_cost(problem, sequences, wide(index)),
                sequences.runs[index].moved,
            )
            tally.end, tally.tardiness = sequences.ready[row[-1].target] if len(row) else 0, 0.0
            for operation in row[: len(row) * rules.has_due_times]:
                if operation.target >= finished:
                    job = problem.jobs[operation.job]
                    tally.tardiness += np.float64(job.weight) * max(
                        sequences.ready[operation.target] - job.due, 0
                    )
        makespan, tardiness = max(makespan, tally.end), tardiness + tally.tardiness
        energy, moved = energy + tally.energy, moved + tally.moved
    return Goals(makespan, tardiness, energy + rules.always_on_kw * integral(problem.rates, makespan), moved)


@kernel
def _conclude(problem: Problem, sequences: Sequences, board: Board, ledger: Ledger, adopt: bool) -> None:
    """Enters the touched machines in the ledger, or puts their times back as it has them."""
    for index in range(len(board.touched)):
        if board.touched[index]:
            board.touched[index], row = False, sequences.operations[index, : sequences.runs[index].count]
            ledger.state[0].steps += 10 * len(row)
            if adopt:
                ledger.tallies[_ADOPTED, index] = ledger.tallies[_TRIED, index]
            for operation in row:
                source, target = operation.source, operation.target
                if adopt:
                    ledger.ready[target], ledger.due[source] = sequences.ready[target], sequences.due[source]
                    board.giver[target] = board.taker[source] = index
                else:
                    sequences.ready[target], sequences.due[source] = ledger.ready[target], ledger.due[source]


@kernel
def _judge(
    problem: Problem, sequences: Sequences, board: Board, ledger: Ledger, limit: float, found: Archive
) -> bool:
    state, goals = ledger.state[0], _tally(problem, sequences, board, ledger)
    cost = goals.energy + state.tardiness_kw * goals.tardiness + state.move_cost * goals.moved
    if cost > limit:
        return False
    state.cost, state.tardiness = cost, goals.tardiness
    _conclude(problem, sequences, board, ledger, flag(True))
    if state.steps >= state.next_offer and would_enter(problem, found, goals):
        offer(problem, found, sequences)
        state.next_offer = state.steps + 30 * problem.rules[0].operation_count
    return True


@inline
def _draw_move(
    problem: Problem,
    sequences: Sequences,
    board: Board,
    ledger: Ledger,
    draft: Draft,
    later: bool,
    allowance: float,
) -> int:
    state, stream = ledger.state[0], ledger.stream
    index, kind = wide(board.taker[unsigned(below(stream, len(board.taker)))]), below(stream, 64)
    if index < 0:
        return REFUSED
    cut = below(stream, sequences.runs[index].count)
    if kind < 12:
        everywhere = kind == 0 and below(stream, len(board.touched)) < 4
        shift_work(problem, sequences, board, index, cut, later, everywhere, state.deadline, stream)
        return 0
    if kind < 16 and len(problem.stages) > 1:
        return move_job(
            problem,
            sequences,
            board,
            draft,
            wide(sequences.operations[index, cut].job),
            state.deadline,
            stream,
        )
    room = allowance + state.tardiness_kw * state.tardiness * problem.rules[0].tardiness_goal
    return move_operation(problem, sequences, board, draft, index, cut, later, room, state.deadline, stream)


@kernel
def _anneal(
    problem: Problem,
    sequences: Sequences,
    board: Board,
    ledger: Ledger,
    draft: Draft,
    steps: int,
    hot: float,
    cold: float,
    found: Archive,
) -> None:
    state = ledger.state[0]
    until = state.steps + steps
    while state.steps < until:
        left = (until - state.steps) / steps
        allowance, later = (
            (cold + (hot - cold) * left * left) * exponential(ledger.stream),
            below(ledger.stream, 2) == 0,
        )
        splice_count = _draw_move(problem, sequences, board, ledger, draft, later, allowance)
        state.steps += 20
        if splice_count == REFUSED:
            continue
        state.steps += 2 * len(board.touched)
        swap_in(problem, sequences, draft, splice_count)
        if later:
            push_later(problem, sequences, board.touched, board.taker)
        fits = pull_earlier(problem, sequences, board.touched, board.giver)
        if not (fits and _judge(problem, sequences, board, ledger, state.cost + allowance, found)):
            swap_in(problem, sequences, draft, splice_count)
            _conclude(problem, sequences, board, ledger, flag(False))
    state.next_offer = 0
    _judge(problem, sequences, board, ledger, np.inf, found)


class TimedAnnealing:
    """An island that is given one aim after another."""

    def __init__(self, problem: Problem, aims: Aims, stream: Array) -> None:
        self._problem, self._aims, self._sequences = problem, aims, new_sequences(problem)
        self._board, self._draft = new_board(problem, self._sequences), new_draft(problem)
        times = (np.zeros_like(self._sequences.ready) for _ in range(2))
        self._ledger = Ledger(
            zeros(1, _STATE), zeros((2, len(problem.machines)), _TALLY), next(times), next(times), stream
        )
        self._ledger.state["move_cost"] = aims.move_cost
        self._aim: Aim
        self._is_new = False

    def start(self, aim: Aim, plan: Array) -> None:
        """A plan that cannot be pulled in to the deadline gives way to the best that is in time."""
        self._aim, self._is_new = aim, True
        self._ledger.state["tardiness_kw"] = aim.tardiness_kw
        if not self._load(plan, aim.deadline):
            plan = self._aims.plan_in_time(aim)
            self._load(plan, max(aim.deadline, int(plan["end"].max())))

    def _load(self, plan: Array, deadline: int) -> bool:
        problem, sequences, board = self._problem, self._sequences, self._board
        load_plan(problem, sequences, plan)
        last = len(sequences.ready) - len(problem.jobs)
        sequences.due[last:] = self._ledger.state["deadline"] = deadline
        if not problem.rules[0]["tardiness_goal"]:
            no_later = np.maximum(problem.jobs["due"], sequences.ready[last:])
            sequences.due[last:] = np.minimum(no_later, deadline)
        next_stages = problem.options["next_stage"][plan["machine"], plan["job"]]
        board.touched[:], board.giver[next_stages * len(problem.jobs) + plan["job"]] = True, plan["machine"]
        return pull_earlier(problem, sequences, board.touched, board.giver)

    def advance(self, evaluations: int, progress: float, found: Archive) -> int:
        temperature = self._aim.temperature(progress)
        self._anneal(evaluations, temperature, temperature, found)
        return evaluations

    def run_through(self, evaluations: int, found: Archive) -> None:
        self._anneal(evaluations, self._aim.hot, self._aim.cold, found)

    def _anneal(self, evaluations: int, hot: float, cold: float, found: Archive) -> None:
        parts = self._problem, self._sequences, self._board, self._ledger
        if self._is_new:
            self._is_new = False
            _judge(*parts, np.inf, found)
        steps = evaluations * (3 * int(self._problem.rules[0]["operation_count"]) + 100)
        _anneal(*parts, self._draft, steps, hot, cold, found)
