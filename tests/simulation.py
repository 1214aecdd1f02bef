"""Plays plans out second by second, from the messages alone. It shares no code with the service."""

from itertools import combinations, pairwise

import numpy as np
from pytest import approx

OFF, SETUP, PROCESS, IDLE = range(4)
STATES = {"setup": SETUP, "process": PROCESS, "idle": IDLE}


def whole_seconds(minutes):
    return max(1, round(60 * minutes)) if minutes else 0


def route(snapshot, job):
    """The operations that a plan must list for a job, in the order of the stages."""
    return [
        operation
        for stage in snapshot.stages
        for operation in job.operations
        if operation.stage_id == stage.id
        and (operation.duration_minutes or not operation.HasField("duration_minutes"))
    ]


def processing(operation, machine):
    """Seconds and kW on a machine of the operation's stage, or None where it may not run."""
    sources = [option for option in operation.machines if option.machine_id == machine.id]
    if operation.machines and not sources:
        return None
    sources.append(operation)
    minutes = next(source.duration_minutes for source in sources if source.HasField("duration_minutes"))
    powers = [source.power_kw for source in sources if source.HasField("power_kw")]
    return whole_seconds(minutes), [*powers, machine.process_power_kw][0]


def changeover(snapshot, machine, before, after):
    """Seconds and kW between two families."""
    if not machine.setup_matrix_id or not before:
        return 0, 0.0
    (matrix,) = (matrix for matrix in snapshot.setup_matrices if matrix.id == machine.setup_matrix_id)
    pairs = [(row, column) for row in matrix.families for column in matrix.families]
    if (before, after) not in pairs:
        return whole_seconds(matrix.default_minutes) * (before != after), machine.setup_power_kw
    entry = pairs.index((before, after))
    return whole_seconds(matrix.minutes[entry]), matrix.power_kw[
        entry
    ] if matrix.power_kw else machine.setup_power_kw


def assert_plan_holds(snapshot, plan):
    """The plan keeps every rule, and every figure in it is true."""
    origin = snapshot.start_time.seconds
    _assert_routes_kept(snapshot, plan)
    makespan = max((row.end_time.seconds - origin for row in plan.operations), default=0)
    assert plan.makespan_minutes == approx(makespan / 60)

    machines = [machine for stage in snapshot.stages for machine in stage.machines]
    machine_ids = [machine.id for machine in machines]
    assert [usage.machine_id for usage in plan.machines] == machine_ids
    order = [(machine_ids.index(row.machine_id), row.start_time.seconds) for row in plan.operations]
    assert order == sorted(order), "operations go machine by machine, in time order"

    played = [_play_machine(snapshot, machine, plan, makespan) for machine in machines]
    for usage, (states, power_kw) in zip(plan.machines, played, strict=True):
        _assert_breakdown(usage.minutes, states, np.full(makespan, 1 / 60))
        _assert_breakdown(usage.energy_kwh, states, power_kw / 3600)
    states, power_kw = (np.array(arrays) for arrays in zip(*played, strict=True))
    _assert_breakdown(plan.energy_kwh, states, power_kw / 3600)
    assert plan.peak_power_kw == approx(power_kw.sum(axis=0).max(initial=0), abs=1e-9)


def assert_result_holds(request, result):
    """Every plan holds, none dominates another, and ranks and bounds are right."""
    options, plans = request.options, result.plans
    assert 1 <= len(plans) <= min(options.max_plans or 20, result.quality.front_size)
    assert [plan.rank for plan in plans] == list(range(1, len(plans) + 1))
    for plan in plans:
        assert_plan_holds(request.snapshot, plan)
        assert result.quality.makespan_bound_minutes <= plan.makespan_minutes
        assert result.quality.energy_bound_kwh <= plan.energy_kwh.total + 1e-9
    points = np.array([(plan.makespan_minutes, plan.energy_kwh.total) for plan in plans])
    for (time, energy), (later, its_energy) in combinations(sorted(points.tolist()), 2):
        assert time < later and its_energy < energy - 1e-9, "one plan is as good as another"
    if len(plans) > 2:
        weight = options.energy_weight if options.HasField("energy_weight") else 0.5
        shares = (points - points.min(axis=0)) / (points.max(axis=0) - points.min(axis=0))
        distances = [(1 - weight) * time**2 + weight * energy**2 for time, energy in shares]
        assert all(nearer <= farther + 1e-9 for nearer, farther in pairwise(distances))
    assert 0 <= result.quality.hypervolume <= 1
    assert not result.baseline.operations


def _assert_routes_kept(snapshot, plan):
    rows = {(row.job_id, row.stage_id): row for row in plan.operations}
    routes = [[(job.id, operation.stage_id) for operation in route(snapshot, job)] for job in snapshot.jobs]
    assert sorted((row.job_id, row.stage_id) for row in plan.operations) == sorted(
        key for keys in routes for key in keys
    ), "each operation is listed once"
    for keys in routes:
        for earlier, later in pairwise(keys):
            assert rows[earlier].end_time.seconds <= rows[later].start_time.seconds, (
                f"{later} starts too early"
            )
    served = {(stage.id, machine.id) for stage in snapshot.stages for machine in stage.machines}
    assert {(row.stage_id, row.machine_id) for row in plan.operations} <= served


def _play_machine(snapshot, machine, plan, makespan):
    """The machine's state and power in each second."""
    states, power_kw = np.full(makespan, OFF), np.zeros(makespan)
    jobs = {job.id: job for job in snapshot.jobs}
    family, where = machine.current_family, ""

    def occupy(state, begin, end, seconds, kw):
        first, last = (instant.seconds - snapshot.start_time.seconds for instant in (begin, end))
        assert first >= 0 and last - first == seconds, f"{where} has the wrong times"
        assert (states[first:] == OFF).all(), f"{where} begins while the machine is busy"
        states[first:last], power_kw[first:last] = state, kw

    for row in plan.operations:
        if row.machine_id != machine.id:
            continue
        job, where = jobs[row.job_id], f"{row.job_id} on {machine.id}"
        seconds, kw = changeover(snapshot, machine, family, job.family or job.id)
        assert row.HasField("setup_start_time") == row.HasField("setup_end_time") == (seconds > 0), where
        if seconds:
            occupy(SETUP, row.setup_start_time, row.setup_end_time, seconds, kw)
        (operation,) = (operation for operation in job.operations if operation.stage_id == row.stage_id)
        work = processing(operation, machine)
        assert work, f"{where} may not run there"
        occupy(PROCESS, row.start_time, row.end_time, *work)
        family = job.family or job.id

    busy = states != OFF
    waiting = ~busy & (busy.cumsum() > 0) & (busy[::-1].cumsum()[::-1] > 0)
    states[waiting], power_kw[waiting] = IDLE, machine.idle_power_kw
    return states, power_kw


def _assert_breakdown(breakdown, states, amounts):
    for name, state in STATES.items():
        assert getattr(breakdown, name) == approx(amounts[states == state].sum(), rel=1e-9, abs=1e-9), name
    assert breakdown.total == approx(amounts[states != OFF].sum(), rel=1e-9, abs=1e-9)
