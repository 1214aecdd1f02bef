"""One search, from the baseline to the front. The caller steps it until a stopping rule holds."""

from collections.abc import Iterator, Sequence

import numpy as np

from wattplan_service.engine.archive import front, new_archive, offer, offer_trade_offs
from wattplan_service.engine.bounds import lower_bounds, meets, priced_bound
from wattplan_service.engine.budget import Budget
from wattplan_service.engine.chance import Streams
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.dispatch import dispatch_in_order, dispatch_like
from wattplan_service.engine.evolution import paper_search
from wattplan_service.engine.memetic import Memetic
from wattplan_service.engine.model import NONE, Algorithm, Floats, Model, Options, Schedule, TimeGoal
from wattplan_service.engine.problem import pack
from wattplan_service.engine.sample import sample_models
from wattplan_service.engine.sequences import load_plan, new_sequences
from wattplan_service.engine.timing import export, measure

_DAY_SECONDS = 86_400


class Search:
    def __init__(self, model: Model, options: Options) -> None:
        self._options, self._problem = options, pack(model, options)
        problem, rules = self._problem, self._problem.rules[0]
        self._tick = int(rules["tick_seconds"])
        self._archive, self._sequences = new_archive(problem), new_sequences(problem)
        self._budget = Budget(problem, self._archive, options.max_evaluations)
        bounds, overdue = lower_bounds(model, self._tick), model.fixed.weighted_tardiness_seconds
        self._fixed_time = overdue * (options.time_goal is TimeGoal.TARDINESS)
        self._energy_unit = self._tick / 3600 * problem.rates.scale
        # In the search's own unit, a kWh at a rate of 1.
        self._bounds = bounds._replace(energy_kwh=priced_bound(model, bounds) / problem.rates.scale)
        self.bounds = bounds._replace(weighted_tardiness_seconds=bounds.weighted_tardiness_seconds + overdue)

        dispatch_in_order(problem, self._sequences, np.arange(len(problem.jobs)))
        baseline = measure(problem, self._sequences)
        time = baseline.tardiness if options.time_goal is TimeGoal.TARDINESS else baseline.makespan
        self.baseline, self.baseline_goals = (
            self._export(),
            (time * self._tick + self._fixed_time, baseline.energy * self._energy_unit),
        )
        seconds = baseline.makespan * self._tick
        wanted = options.max_makespan_seconds or max(2 * seconds, seconds + _DAY_SECONDS)
        self.max_makespan_seconds = min(wanted, model.horizon_seconds)
        rules["max_makespan"] = self.max_makespan_seconds // self._tick

        self._offer_given()
        if options.previous is not None:
            dispatch_like(problem, self._sequences, options.previous)
            self._offer_given()
        longest_ticks = min(4 * baseline.makespan, model.horizon_seconds // self._tick)
        budget, streams = self._budget, Streams(options.seed)
        self._steps: Iterator[None] = (
            Memetic(problem, self._archive, budget, streams, longest_ticks, self._bounds).steps()
            if options.algorithm is Algorithm.MEMETIC
            else paper_search(options.algorithm, problem, budget, streams, longest_ticks)
        )

    def _offer_given(self) -> None:
        offer(self._problem, self._archive, self._sequences)
        self._budget.evaluation_count += 1
        if self._options.algorithm is Algorithm.MEMETIC:
            offer_trade_offs(self._problem, self._archive, self._sequences, 4)

    def step(self, cores: Cores, seconds_left: float) -> None:
        """Searches for a few milliseconds."""
        if not (self.proven_optimal or self.out_of_evaluations):
            self._budget.allow(cores, seconds_left)
            next(self._steps)

    @property
    def evaluation_count(self) -> int:
        return self._budget.evaluation_count

    @property
    def out_of_evaluations(self) -> bool:
        return self._budget.out_of_evaluations

    @property
    def proven_optimal(self) -> bool:
        """Whether one plan meets the bounds on all that counts."""
        rules, head, best = self._problem.rules[0], self._archive.head[0], self._archive.points[0]
        if not rules["operation_count"]:
            return True
        tardiness = best["time"] if rules["tardiness_goal"] else head["tardiness"]
        makespan_counts = head["excess"] or not rules["tardiness_goal"]
        return bool(
            not best["moved"]
            and (not makespan_counts or best["makespan"] * self._tick <= self.bounds.makespan_seconds)
            and meets(tardiness * self._tick, self._bounds.weighted_tardiness_seconds)
            and meets(best["energy"] * self._tick / 3600, self._bounds.energy_kwh)
        )

    @property
    def front_size(self) -> int:
        return len(front(self._archive))

    def front(self) -> Floats:
        """Each plan's time goal in seconds and its energy goal, fastest first."""
        points = front(self._archive)
        times = points["time"] * self._tick + self._fixed_time
        return np.column_stack([times, points["energy"] * self._energy_unit])

    def schedules(self, indices: Sequence[int]) -> list[Schedule]:
        """The plans in those rows of `front()`."""
        schedules = []
        for slot in front(self._archive)["slot"][list(indices)]:
            load_plan(self._problem, self._sequences, self._archive.plans[slot])
            schedules.append(self._export())
        return schedules

    def _export(self) -> Schedule:
        arrays = np.zeros((3, *self._problem.previous.shape), np.int32)
        arrays[0] = NONE
        export(self._problem, self._sequences, arrays)
        return Schedule(*arrays)


def warm_up() -> None:
    """Compiles every kernel, or loads it from the cache, by running each algorithm."""
    cores = Cores(1)
    for model in sample_models():
        for algorithm in Algorithm:
            search = Search(model, Options(algorithm, max_evaluations=4000))
            while not (search.out_of_evaluations or search.proven_optimal):
                search.step(cores, 1.0)
            search.schedules([0])
    cores.close()
