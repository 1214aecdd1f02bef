"""What the peers are given, and what they give back. Times are whole minutes."""

from typing import NamedTuple

import numpy as np
from numba import njit

from benchmarks.common import by_job_and_machine
from wattplan.v1.plan_pb2 import PlannedOperation, SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.read import read_request


class PeerShop(NamedTuple):
    """The paper's problem: every job visits every stage, and can run on any of its machines."""

    first_machine: np.ndarray  # one entry more than stages
    minutes: np.ndarray  # [job, machine]
    process_kw: np.ndarray
    setup_minutes: np.ndarray  # [machine, before, after]
    setup_kw: np.ndarray
    idle_kw: np.ndarray


class PeerPlan(NamedTuple):
    """By [stage, job]."""

    machine: np.ndarray
    start: np.ndarray


def peer_shop(snapshot: Snapshot) -> PeerShop:
    shop, _ = read_request(snapshot, SolveOptions(), Limits(), 0)
    model = shop.model
    families = shop.setups.family[model.operations.is_first].tolist()
    setups = np.array(
        [
            [[shop.setups.of_one(machine, before, after) for after in families] for before in families]
            for machine in range(len(shop.machine_ids))
        ]
    )
    return PeerShop(
        first_machine=model.stages.first_machine.copy(),
        minutes=by_job_and_machine(model, model.options.seconds // 60),
        process_kw=by_job_and_machine(model, model.options.power_kw),
        setup_minutes=setups[..., 0].astype(np.int64) // 60,
        setup_kw=setups[..., 1].copy(),
        idle_kw=model.machines.idle_kw.copy(),
    )


def operations_of(snapshot: Snapshot, plan: PeerPlan) -> list[PlannedOperation]:
    machine_ids = [machine.id for stage in snapshot.stages for machine in stage.machines]
    return [
        PlannedOperation(
            job_id=snapshot.jobs[job].id,
            stage_id=snapshot.stages[stage].id,
            machine_id=machine_ids[machine],
            start_time={"seconds": snapshot.start_time.seconds + 60 * int(plan.start[stage, job])},
        )
        for (stage, job), machine in np.ndenumerate(plan.machine)
    ]


def empty_plan(shop: PeerShop) -> PeerPlan:
    return PeerPlan(*np.zeros((2, len(shop.first_machine) - 1, len(shop.minutes)), np.int64))


def dispatch(shop: PeerShop, order: np.ndarray) -> PeerPlan:
    plan = empty_plan(shop)
    decode(shop, order, plan)
    return plan


@njit(cache=True)
def decode(shop: PeerShop, order: np.ndarray, plan: PeerPlan) -> tuple[int, float]:
    """The paper's decoder. Fills `plan`, and returns its makespan and kW x minutes."""
    machine_count = len(shop.idle_kw)
    arrival, energy = np.zeros(len(order), np.int64), 0.0
    free, last = np.zeros(machine_count, np.int64), np.full(machine_count, -1)
    ends, costs = np.empty(machine_count, np.int64), np.empty(machine_count)
    for stage in range(len(shop.first_machine) - 1):
        first, stop = shop.first_machine[stage], shop.first_machine[stage + 1]
        for job in order:
            latest, dearest = 1, 1e-9
            for machine in range(first, stop):
                minutes, before = shop.minutes[job, machine], last[machine]
                start, cost = arrival[job], minutes * shop.process_kw[job, machine]
                if before >= 0:
                    setup = shop.setup_minutes[machine, before, job]
                    start = max(start, free[machine] + setup)
                    cost += setup * shop.setup_kw[machine, before, job]
                    cost += (start - free[machine] - setup) * shop.idle_kw[machine]
                ends[machine], costs[machine] = start + minutes, cost
                latest, dearest = max(latest, start + minutes), max(dearest, cost)
            chosen, nearest = first, np.inf
            for machine in range(first, stop):
                distance = (ends[machine] / latest) ** 2 + (costs[machine] / dearest) ** 2
                if distance < nearest:
                    chosen, nearest = machine, distance
            plan.machine[stage, job] = chosen
            plan.start[stage, job] = ends[chosen] - shop.minutes[job, chosen]
            arrival[job], free[chosen], last[chosen] = ends[chosen], ends[chosen], job
            energy += costs[chosen]
        order = np.argsort(arrival, kind="mergesort")
    return arrival.max(), energy
