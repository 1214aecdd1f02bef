"""Finds work that cannot be planned, and says what stands in its way and what to change."""

from collections.abc import Sequence

import numpy as np

from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.model import NONE, Bools, Model
from wattplan_service.shop.errors import Faults, RequestError, Violation, quote
from wattplan_service.shop.progress import Kind
from wattplan_service.shop.shop import Plant
from wattplan_service.shop.values import DAY_SECONDS, show_span

_FEWER_JOBS = "Check that durations and setups are in minutes, or plan fewer jobs at a time."
_MAX_NAMED_MACHINES = 2


def check_arrivals(plant: Plant, waiting: Bools) -> None:
    """Names each job, of those that wait for an operation, that is not there within the horizon."""
    faults, window, orders = Faults(), plant.window, plant.orders
    for name, times, text, advice in (
        ("release_time", orders.release_at, "is released", "Correct the time, or leave the job out for now"),
        ("operations", orders.brought_at, "gets to its next stage", "Correct its done operation's end_time"),
    ):
        for job in np.flatnonzero(waiting & (times >= window.horizon)):
            message = (
                f"job {quote(plant.job_ids[job])} {text} at {window.show(times[job])}, but a plan must end "
                f"within {window.horizon_text}. {advice}."
            )
            faults.add(f"snapshot.jobs[{job}].{name}", "HORIZON_EXCEEDED", message)
    faults.raise_any(past_limit=True)


def check_horizon(plant: Plant, model: Model) -> None:
    """Names each job and stage whose free work alone cannot end within the horizon."""
    faults, horizon, first_machine = Faults(), model.horizon_seconds, model.stages.first_machine
    durations = np.where(model.duration_seconds > 0, model.duration_seconds, horizon + 1)
    shortest = np.minimum.reduceat(durations, first_machine[:-1], axis=1)
    visits = shortest <= horizon
    shortest *= visits
    transfers = (visits & (visits.cumsum(axis=1) > 1)) @ model.stages.transfer_seconds
    for field, kind, ids, seconds in (
        ("jobs", "job", plant.job_ids, model.jobs.ready_at + shortest.sum(axis=1) + transfers),
        ("stages", "stage", plant.stage_ids, shortest.sum(axis=0) / np.diff(first_machine)),
    ):
        for index in np.flatnonzero(seconds > horizon):
            message = (
                f"{kind} {quote(ids[index])} needs at least {seconds[index] / DAY_SECONDS:,.1f} days from "
                f"the start, but a plan must end within {plant.window.horizon_text}. {_FEWER_JOBS}"
            )
            faults.add(f"snapshot.{field}[{index}]", "HORIZON_EXCEEDED", message)
    faults.raise_any(past_limit=True)


def never_fitting(plant: Plant, model: Model, snapshot: Snapshot) -> Bools:
    """By [job, machine]: the options for which a machine is never open long enough once the job is there.

    Raises where that leaves an operation without a machine.
    """
    unfit, faults = np.zeros(model.duration_seconds.shape, np.bool_), Faults()
    if not model.open_periods:
        return unfit
    ready, begun = model.jobs.ready_at.copy(), np.zeros(len(unfit), np.bool_)
    refused, first_machine = np.zeros_like(begun), model.stages.first_machine
    for stage, pausable in enumerate(model.stages.pausable.tolist()):
        machines = slice(first_machine[stage], first_machine[stage + 1])
        seconds = model.duration_seconds[:, machines]
        visits = seconds.any(axis=1) & ~refused
        ready += (visits & begun) * model.stages.transfer_seconds[stage]
        begin = np.maximum(ready[:, None], model.machines.free_at[machines]).clip(max=model.horizon_seconds)
        for column, machine in enumerate(range(machines.start, machines.stop)):
            if model.machines.calendar[machine] != NONE:
                unfit[:, machine] = seconds[:, column] > plant.opening.room(
                    machine, begin[:, column], pausable
                )
        fits = (seconds > 0) & ~unfit[:, machines]
        for job in np.flatnonzero(visits & ~fits.any(axis=1)).tolist():
            refused[job] = True
            tried = np.flatnonzero(seconds[job])
            needs = [(machines.start + at, begin[job, at], seconds[job, at]) for at in tried.tolist()]
            message = "" if faults.full else _no_room(plant, job, needs, Kind.FREE, is_setup=False)
            position = [each.stage_id for each in snapshot.jobs[job].operations].index(plant.stage_ids[stage])
            faults.add(f"snapshot.jobs[{job}].operations[{position}]", "NEVER_FITS", message)
        finish = np.where(fits, begin + seconds, model.horizon_seconds).min(axis=1)
        ready, begun = np.where(visits, finish, ready), begun | visits
    faults.raise_any()
    return unfit


def stuck(
    plant: Plant, field: str, job: int, machine: int, *, ready: int, seconds: int, kind: Kind, is_setup: bool
) -> RequestError:
    """For an operation or its setup, which could begin at `ready` and does not end within the horizon."""
    stage, window = plant.machine_stage[machine], plant.window
    pausable = kind is Kind.RUNNING or bool(plant.stages.pausable[stage])
    fits_ever = seconds <= plant.opening.room(machine, np.zeros(1, np.int64), pausable)[0]
    if ready + seconds <= window.horizon and (kind is not Kind.FREE or not fits_ever):
        message = _no_room(plant, job, [(machine, ready, seconds)], kind, is_setup=is_setup)
        return RequestError([Violation(field, "NEVER_FITS", message)])
    advice = _FEWER_JOBS if kind is Kind.FREE else "Check its start_time, and the work ahead of it."
    if str(plant.opening.closures[machine]) and kind is Kind.FREE:
        advice = "Open the machine for longer, or plan fewer jobs at a time."
    message = (
        f"no plan was found that ends within {window.horizon_text}: {plant.name_operation(job, stage)} needs "
        f"{'a setup of ' * is_setup}{show_span(seconds)} on {plant.name_machine(machine)}, and cannot begin "
        f"before {window.show(ready)}. {advice}"
    )
    return RequestError([Violation(field, "HORIZON_EXCEEDED", message)], past_limit=True)


def _no_room(
    plant: Plant, job: int, needs: Sequence[tuple[int, int, int]], kind: Kind, *, is_setup: bool
) -> str:
    """`needs` has, for each machine, when the work could begin and how long it takes."""
    stage, parts, pausing_helps = plant.machine_stage[needs[0][0]], [], False
    pausable = kind is Kind.RUNNING or bool(plant.stages.pausable[stage])
    for machine, ready, seconds in needs:
        begin = np.array([ready])
        pausing_helps |= not pausable and plant.opening.room(machine, begin, True)[0] >= seconds
        room = plant.opening.room(machine, begin, pausable)[0]
        state = f"open for at most {show_span(room)} {'in all' if pausable else 'at a time'}"
        since = f" from {plant.window.show(ready)} on" if ready else ""
        parts.append(
            f"{'a setup of ' * is_setup}{show_span(seconds)} on {plant.name_machine(machine)}, "
            f"which is {state if room else 'never open'}{since}"
        )
    more = f"; nor has any other of its {len(parts)} machines room" * (len(parts) > _MAX_NAMED_MACHINES)
    other = {
        Kind.FREE: "allow another machine",
        Kind.COMMITTED: "remove the commitment",
        Kind.RUNNING: "send what remains as an operation to be planned",
    }[kind]
    machines = [machine for machine, _, _ in needs]
    remedies = ["set pausable on the stage"] * bool(pausing_helps)
    remedies += ["add or lengthen a shift"] * any(
        plant.opening.closures[each].calendar_id for each in machines
    )
    remedies += ["shorten the downtime"] * any(plant.opening.closures[each].has_downtime for each in machines)
    return (
        f"{plant.name_operation(job, stage)} needs {'; or '.join(parts[:_MAX_NAMED_MACHINES])}{more}. "
        f"{', '.join(remedies).capitalize()}, or {other}."
    )
