"""PyJobShop on a shop with a crew and a power limit, each of which is a renewable resource to it."""

from itertools import pairwise

import numpy as np
from pyjobshop import Model, ProblemData, ScheduledTask, Solution, solve

from wattplan.v1.plan_pb2 import PlannedOperation
from wattplan.v1.snapshot_pb2 import Snapshot

# On two cores a tree search takes one and hardly improves a large plan, but it can prove a small one.
_LIGHT_PRESOLVE = {"max_presolve_iterations": 1, "cp_model_probing_level": 0, "symmetry_level": 0}
SETTINGS = {"defaults": {}, "neighbourhoods only": {"use_lns_only": True, **_LIGHT_PRESOLVE}}


class SharedShop:
    """For whole minutes, kW and people, with no setups or idling. Nothing here is built on the clock."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self._machines = [machine for stage in snapshot.stages for machine in stage.machines]
        self._operations = [(job.id, operation) for job in snapshot.jobs for operation in job.operations]
        self._first_plan = _dispatch(self._data(horizon=2**24), len(snapshot.stages))
        self._problem = self._data(horizon=self._first_plan.makespan)

    def solve(self, seconds: float, seed: int, cores: int, setting: str) -> list[PlannedOperation]:
        """Starts from the plan of dispatching, and returns that if it finds none."""
        result = solve(
            self._problem,
            time_limit=seconds,
            num_workers=cores,
            initial_solution=self._first_plan,
            random_seed=seed,
            **SETTINGS[setting],
        )
        return [
            PlannedOperation(
                job_id=job_id,
                stage_id=operation.stage_id,
                machine_id=self._machines[task.resources[0]].id,
                start_time={"seconds": self._snapshot.start_time.seconds + 60 * task.start},
            )
            for (job_id, operation), task in zip(
                self._operations, result.best.tasks or self._first_plan.tasks, strict=True
            )
        ]

    def _data(self, horizon: int) -> ProblemData:
        model, snapshot = Model(), self._snapshot
        machines = {each.id: (model.add_machine(), each) for each in self._machines}
        crew = model.add_renewable(int(snapshot.resources[0].capacities[0].amount))
        power = model.add_renewable(int(snapshot.meter.limits[0].power_kw))
        for job in snapshot.jobs:
            owner = model.add_job()
            tasks = [model.add_task(owner, latest_end=horizon) for _ in job.operations]
            for task, operation in zip(tasks, job.operations, strict=True):
                for option in operation.machines:
                    resource, machine = machines[option.machine_id]
                    demands = [0, int(machine.process_needs[0].amount), int(machine.process_power_kw)]
                    model.add_mode(task, [resource, crew, power], int(option.duration_minutes), demands)
            for before, after in pairwise(tasks):
                model.add_end_before_start(before, after)
        model.set_objective(weight_makespan=1)
        return model.data()


def _dispatch(data: ProblemData, stage_count: int) -> Solution:
    """Job by job, each task in the mode and the first gap in which it ends soonest."""
    length = sum(
        max(data.modes[mode].duration for mode in data.task2modes(task)) for task in range(data.num_tasks)
    )
    left = np.array([np.full(length + 1, getattr(each, "capacity", 1)) for each in data.resources])
    tasks: list[ScheduledTask] = []
    for task in range(data.num_tasks):
        ready, offers = tasks[-1].end if task % stage_count else 0, []
        for index in data.task2modes(task):
            mode = data.modes[index]
            demands = np.maximum(mode.demands, 1)[:, None]
            short = np.append(0, (left[mode.resources, ready:] < demands).any(axis=0).cumsum())
            start = ready + int(np.argmax(short[mode.duration :] == short[: -mode.duration]))
            offers.append((start + mode.duration, index, start, demands))
        end, index, start, demands = min(offers)
        left[data.modes[index].resources, start:end] -= demands
        tasks.append(ScheduledTask(index, data.modes[index].resources, start, end))
    return Solution(data, tasks)
