"""PyJobShop on CP-SAT. PyJobShop has no energy goal, so that is added to the model that it builds."""

import math
import time
from itertools import pairwise, permutations

import numpy as np
from ortools.sat.python.cp_model import FEASIBLE, OPTIMAL, CpSolver, CpSolverSolutionCallback, LinearExpr
from pyjobshop import Model
from pyjobshop.solvers.ortools import CPModel

from benchmarks.peers.shop import PeerPlan, PeerShop, decode, empty_plan

# Epsilon-constraint: after the makespan, the least energy within these multiples of the shortest found.
_STRETCHES = (1.0, 1.08, 1.16)
_MAKESPAN_SHARE = 0.4
_WATTS = 1000


class CpSat:
    """The model of one shop, and a first plan by plain dispatching. Neither is built on the clock."""

    def __init__(self, shop: PeerShop, has_energy: bool, cores: int) -> None:
        self._shop, self._cores = shop, cores
        self._first_plan = empty_plan(shop)
        makespan, energy = decode(shop, np.arange(len(shop.minutes)), self._first_plan)
        self._horizon = 2 * makespan
        self._stages = [range(first, stop) for first, stop in pairwise(shop.first_machine.tolist())]
        # Equal machines without setups are one resource with a capacity, which suits CP-SAT far better.
        self._pooled = not (has_energy or shop.setup_minutes.any()) and all(
            (shop.minutes[:, stage] == shop.minutes[:, stage[:1]]).all() for stage in self._stages
        )
        built = CPModel(self._jobshop_model().data())
        self._model, self._variables = built.model, built.variables
        self._energy = self._add_energy() if has_energy else None
        self._first_values = self._complete(self._first_plan, energy)

    def _jobshop_model(self) -> Model:
        """Tasks are numbered as [stage, job]; resources as the machines, or as the stages if pooled."""
        shop, model, before = self._shop, Model(), []
        jobs = [model.add_job() for _ in shop.minutes]
        for stage in self._stages:
            tasks = [model.add_task(job, latest_end=self._horizon) for job in jobs]
            for machine in stage[:1] if self._pooled else stage:
                resource = model.add_renewable(len(stage)) if self._pooled else model.add_machine()
                for task, minutes in zip(tasks, shop.minutes[:, machine].tolist(), strict=True):
                    model.add_mode(task, resource, minutes, demands=1 if self._pooled else None)
                for i, j in permutations(range(len(jobs)), 2):
                    if setup := int(shop.setup_minutes[machine, i, j]):
                        model.add_setup_time(resource, tasks[i], tasks[j], setup)
            for earlier, task in zip(before, tasks, strict=False):
                model.add_end_before_start(earlier, task)
            before = tasks
        model.set_objective(weight_makespan=1)
        return model

    def _add_energy(self) -> LinearExpr:
        """In watt-minutes. A machine idles for the part of its span that is neither setup nor processing."""
        shop, model, job_count = self._shop, self._model, len(self._shop.minutes)
        terms = []
        for machine in range(len(shop.idle_kw)):
            stage = int(np.searchsorted(shop.first_machine, machine, side="right")) - 1
            first, last, idle = (model.new_int_var(0, self._horizon, "") for _ in range(3))
            arcs, offset = self._variables.sequence_vars[machine].arcs, stage * job_count
            activities = []
            for job in range(job_count):
                work = self._variables.assign_vars[offset + job, machine]
                model.add(first <= work.start).only_enforce_if(work.present)
                model.add(last >= work.end).only_enforce_if(work.present)
                activities.append((work.present, shop.minutes[job, machine], shop.process_kw[job, machine]))
            for i, j in permutations(range(job_count), 2):
                if minutes := shop.setup_minutes[machine, i, j]:
                    activities.append((arcs[offset + i, offset + j], minutes, shop.setup_kw[machine, i, j]))
            model.add(idle == last - first - sum(int(minutes) * on for on, minutes, _ in activities))
            terms += [round(_WATTS * kw * minutes) * on for on, minutes, kw in activities]
            terms.append(round(_WATTS * shop.idle_kw[machine]) * idle)
        return LinearExpr.sum(terms)

    def _complete(self, plan: PeerPlan, energy: float) -> list[int]:
        """Every variable's value in a plan. PyJobShop's own warm start hints arcs that form no circuit."""
        model = self._model.clone()
        if self._energy is not None:
            model.minimize(self._energy)
        for task, (machine, start) in enumerate(zip(plan.machine.flat, plan.start.flat, strict=True)):
            model.add(self._variables.task_vars[task].start == int(start))
            if not self._pooled:
                model.add(self._variables.assign_vars[task, machine].present == 1)
        solver = CpSolver()
        solver.parameters.num_workers = 1
        if solver.solve(model) != OPTIMAL:
            raise RuntimeError("the CP model rejects the plan of plain dispatching.")
        if self._energy is not None and not math.isclose(
            solver.objective_value / _WATTS, energy, rel_tol=1e-3
        ):
            raise RuntimeError("the CP model and the decoder disagree on a plan's energy.")
        return list(solver.response_proto.solution)

    def solve(self, seconds: float, seed: int) -> list[PeerPlan]:
        """The first plan, and every improvement on either goal."""
        deadline, makespan = time.monotonic() + seconds, self._variables.makespan_var
        plans = [self._first_plan]
        share = 1 if self._energy is None else _MAKESPAN_SHARE
        values = self._minimise(makespan, self._horizon, self._first_values, seconds * share, seed, plans)
        if self._energy is None:
            return [min(plans, key=self._makespan_of)]
        shortest = values[makespan.index]
        for done, stretch in enumerate(_STRETCHES):
            if (slice_seconds := (deadline - time.monotonic()) / (len(_STRETCHES) - done)) > 0:
                values = self._minimise(
                    self._energy, int(stretch * shortest), values, slice_seconds, seed, plans
                )
        return plans

    def _minimise(
        self,
        goal: LinearExpr,
        longest: int,
        start: list[int],
        seconds: float,
        seed: int,
        plans: list[PeerPlan],
    ) -> list[int]:
        """Adds what it finds to `plans`, and returns the values of the best."""
        model = self._model.clone()
        model.minimize(goal)
        model.add(self._variables.makespan_var <= longest)
        model.proto.solution_hint.vars.extend(range(len(start)))
        model.proto.solution_hint.values.extend(start)
        solver, read_plan = CpSolver(), self._read_plan
        solver.parameters.max_time_in_seconds = seconds
        solver.parameters.num_workers = self._cores
        solver.parameters.random_seed = seed
        # The full presolve would use up limits of a few seconds.
        solver.parameters.max_presolve_iterations = 1
        solver.parameters.cp_model_probing_level = 0
        solver.parameters.symmetry_level = 0
        # On two cores, a tree search would take one of them and hardly improve the plan.
        solver.parameters.use_lns_only = True

        class Collector(CpSolverSolutionCallback):
            def on_solution_callback(self) -> None:
                plans.append(read_plan(self))

        found = solver.solve(model, Collector()) in (OPTIMAL, FEASIBLE)
        return list(solver.response_proto.solution) if found else start

    def _read_plan(self, solution: CpSolverSolutionCallback) -> PeerPlan:
        start = np.array([solution.value(task.start) for task in self._variables.task_vars])
        start = start.reshape(len(self._stages), -1)
        machine = np.empty_like(start)
        if not self._pooled:
            for (task, resource), work in self._variables.assign_vars.items():
                if solution.value(work.present):
                    machine.flat[task] = resource
            return PeerPlan(machine, start)
        for index, stage in enumerate(self._stages):
            free = dict.fromkeys(stage, 0)
            for job in start[index].argsort():
                machine[index, job] = chosen = min(free, key=free.__getitem__)
                free[chosen] = start[index, job] + self._shop.minutes[job, chosen]
        return PeerPlan(machine, start)

    def _makespan_of(self, plan: PeerPlan) -> int:
        return int(
            (plan.start[-1] + self._shop.minutes[np.arange(len(plan.start[-1])), plan.machine[-1]]).max()
        )
