"""One search, from the baseline to the front. The caller steps it until a stopping rule holds."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from wattplan_service.engine.budget import Budget
from wattplan_service.engine.cores import Cores
from wattplan_service.engine.dispatch.atcs import dispatch, new_dispatcher
from wattplan_service.engine.dispatch.in_order import dispatch_in_order, dispatch_like
from wattplan_service.engine.dispatch.queues import new_queues
from wattplan_service.engine.dispatch.reference import reference_genes
from wattplan_service.engine.flow.decoder import new_batch
from wattplan_service.engine.flow.evolution import FlowEvolution
from wattplan_service.engine.flow.shop import flow_shop_of
from wattplan_service.engine.front.archive import front, new_archive, offer
from wattplan_service.engine.front.bounds import fixed_tardiness, lower_bounds, priced_bound
from wattplan_service.engine.front.objectives import Objectives
from wattplan_service.engine.genetic.evolution import SLOWNESS, Evolution
from wattplan_service.engine.genetic.population import PUBLISHED
from wattplan_service.engine.jit.arrays import Array, zeros
from wattplan_service.engine.jit.random import Streams
from wattplan_service.engine.memetic import FlowMemetic, Memetic
from wattplan_service.engine.model import NONE, Algorithm, Floats, Schedule, Settings, TimeGoal
from wattplan_service.engine.timing.outlook import Outlook
from wattplan_service.engine.timing.placing import store
from wattplan_service.engine.timing.plan import Plan, new_plan
from wattplan_service.engine.timing.pricing import Goals, measure
from wattplan_service.engine.timing.problem import STORED

_DAY_SECONDS = 86_400


class Search:
    """`saved` are the plans of a search that was cut off, and `spent` its evaluations."""

    def __init__(
        self, outlook: Outlook, settings: Settings, saved: Sequence[Schedule] = (), spent: int = 0
    ) -> None:
        self._model, self._problem, self._settings = outlook.model, outlook.problem, settings
        problem, plan = self._problem, new_plan(self._problem)
        self._tardiness_is_goal = settings.time_goal is TimeGoal.TARDINESS
        bounds, overdue = lower_bounds(outlook), fixed_tardiness(outlook)
        self.bounds = bounds._replace(weighted_tardiness_seconds=bounds.weighted_tardiness_seconds + overdue)
        self._fixed_time, self._energy_unit = overdue * self._tardiness_is_goal, problem.tariff.scale / 3600
        if settings.previous is not None:
            known = (settings.previous.option != NONE) & ~problem.operations["is_fixed"]
            problem.operations["previous_machine"] = NONE
            problem.operations["previous_machine"][known] = self._model.options.machine[
                settings.previous.option[known]
            ]

        dispatch_in_order(problem, plan, np.arange(len(problem.operations)))
        baseline = measure(problem, plan)
        time = baseline.tardiness + overdue if self._tardiness_is_goal else baseline.makespan
        self.baseline, self.baseline_goals = (
            self._export_plan(plan),
            (time, baseline.energy * self._energy_unit),
        )
        wanted = settings.max_makespan_seconds or max(2 * baseline.makespan, baseline.makespan + _DAY_SECONDS)
        self.max_makespan_seconds = min(wanted, problem.horizon)
        self._archive = archive = new_archive(problem, self.max_makespan_seconds, self._tardiness_is_goal)
        self._budget = Budget(problem, archive, settings.max_evaluations)
        self._objectives = Objectives(
            problem,
            archive,
            bounds._replace(energy_kwh=priced_bound(self._model, bounds) / problem.tariff.scale),
        )
        offer(problem, archive, plan)

        self._queues = new_queues(problem, baseline.makespan)
        dispatcher, best = new_dispatcher(problem, self._queues), None
        for genes in reference_genes(len(problem.operations)):
            dispatch(problem, plan, dispatcher, genes)
            goals = offer(problem, archive, plan)
            if best is None or _punctuality(goals, problem.horizon) < _punctuality(best, problem.horizon):
                best, self.reference = goals, self._export_plan(plan)

        for schedule in [*([] if settings.previous is None else [settings.previous]), *saved]:
            dispatch_like(problem, plan, schedule)
            offer(problem, archive, plan)
        self._budget.evaluation_count = max(spent, 1)
        # After a cut, the same seed would walk the same way again.
        self._steps = self._algorithm(
            Streams(settings.seed + spent), min(4 * baseline.makespan, problem.horizon)
        )

    def _algorithm(self, streams: Streams, longest: int) -> Iterator[None]:
        problem, budget, shop = self._problem, self._budget, flow_shop_of(self._model, self._problem)
        if self._settings.algorithm is Algorithm.MEMETIC:
            parts = problem, self._archive, self._objectives, budget, streams, self._queues
            yield from (FlowMemetic(shop, longest, *parts) if shop else Memetic(*parts)).steps()
        # The paper's algorithms: independent runs with the published settings, side by side.
        breeding, islands = PUBLISHED[self._settings.algorithm], range(budget.width)
        while shop and not shop.has_due_times:
            batches = [new_batch(shop, longest, weighted=False) for _ in islands]
            yield from budget.run(
                [FlowEvolution(shop, each, breeding, streams.new()) for each in batches], math.inf
            )
        while True:
            runs = [Evolution(problem, self._queues, breeding, streams.new()) for _ in islands]
            yield from budget.run(runs, math.inf, slowness=SLOWNESS)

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
        objectives = self._objectives
        return len(self._problem.fixed) == len(self._problem.operations) or not (
            self._archive.points[0]["moved"]
            or objectives.makespan_may_improve
            or objectives.punctuality_may_improve
            or objectives.energy_may_improve
        )

    @property
    def front_size(self) -> int:
        return len(front(self._archive))

    def front(self) -> Floats:
        """Each plan's time goal in seconds and its energy goal, fastest first."""
        points = front(self._archive)
        return np.column_stack([points["time"] + self._fixed_time, points["energy"] * self._energy_unit])

    def schedules(self, indices: Sequence[int]) -> list[Schedule]:
        """The plans in those rows of `front()`."""
        return [
            self._export(self._archive.plans[slot]) for slot in front(self._archive)["slot"][list(indices)]
        ]

    def _export_plan(self, plan: Plan) -> Schedule:
        stored = zeros(len(plan.order), STORED)
        store(plan, stored)
        return self._export(stored)

    def _export(self, stored: Array) -> Schedule:
        options, arrays = self._problem.options, np.zeros((3, len(stored)), np.int32)
        operations = options["operation"][stored["option"]]
        arrays[:, operations] = options["source"][stored["option"]], stored["setup_start"], stored["start"]
        # Running work is listed from the start, even on a machine that is closed then.
        arrays[1:, operations[: len(self._problem.fixed)][self._model.fixed.is_running]] = 0
        return Schedule(*arrays)


def _punctuality(goals: Goals, horizon: int) -> tuple[bool, float, int]:
    return goals.makespan > horizon, goals.tardiness, goals.makespan
