"""The simulation gives figures that were worked out on paper, and refuses each kind of broken plan."""

import random
from datetime import datetime

import numpy as np
import pytest
from google.protobuf.json_format import ParseDict

from tests.floor.naive import TIMES, random_rows
from tests.floor.rules import Floor, opening
from tests.plants import START_SECONDS, floor_request
from tests.simulation import assert_plan_holds, assert_result_holds, play
from wattplan.v1.plan_pb2 import PlannedOperation, Result
from wattplan.v1.scheduler_pb2 import SolveRequest
from wattplan.v1.snapshot_pb2 import Snapshot


def at(minute):
    return {"seconds": START_SECONDS + round(60 * minute)}


def row(job_id, machine_id, *minutes):
    times = dict(zip(TIMES[-len(minutes) :], map(at, minutes), strict=True))
    stage_id = "bake" if machine_id == "oven" else "cut"
    return PlannedOperation(job_id=job_id, stage_id=stage_id, machine_id=machine_id, **times)


def shop():
    """The saw is open from minute 0 to 60 and from 90 to 480. The oven is down from 70 to 80."""
    saw = {"id": "saw", "process_power_kw": 6, "setup_power_kw": 12, "idle_power_kw": 3}
    saw |= {"calendar_id": "day", "setup_matrix_id": "blades", "current_family": "ash"}
    oven = {"id": "oven", "process_power_kw": 60, "idle_power_kw": 30, "always_on": True}
    oven["downtime"] = [{"start_time": at(70), "end_time": at(80)}]
    cut = {"stage_id": "cut", "duration_minutes": 20, "machines": [{"machine_id": "saw"}]}
    bake = {"stage_id": "bake", "duration_minutes": 30}
    running = cut | {"running": {"machine_id": "saw", "remaining_minutes": 10}}
    committed = cut | {"committed": {"machine_id": "saw", "start_time": at(15)}}
    done = cut | {"done": {"end_time": at(-1)}}
    snapshot = Snapshot(
        start_time=at(0),
        time_zone="Europe/Berlin",
        calendars=[
            {"id": "day", "shifts": [{"start": "07:00", "end": "08:00"}, {"start": "08:30", "end": "15:00"}]}
        ],
        setup_matrices=[{"id": "blades", "default_minutes": 5}],
        stages=[
            {"id": "cut", "machines": [saw, {"id": "laser"}], "setup_needs_job": True},
            {"id": "bake", "machines": [oven], "transfer_minutes": 5, "pausable": True},
        ],
        jobs=[
            {"id": "run", "family": "oak", "operations": [running]},
            {"id": "firm", "family": "oak", "operations": [committed, bake], "due_time": at(80), "weight": 2},
            {"id": "free", "family": "ash", "operations": [cut], "release_time": at(40), "due_time": at(110)},
            {"id": "half", "operations": [done, bake]},
        ],
    )
    return SolveRequest(snapshot=snapshot)


def rows(*changed):
    sound = [
        row("run", "saw", 0, 10),
        row("firm", "saw", 15, 35),
        row("free", "saw", 55, 60, 90, 110),
        row("half", "oven", 4, 34),
        row("firm", "oven", 50, 90),
    ]
    return list({(each.job_id, each.stage_id): each for each in [*sound, *changed]}.values())


def sound_result(request):
    plan = play(Floor(request.snapshot, request.options), rows())
    baseline = play(Floor(request.snapshot, request.options), rows(row("free", "saw", 40, 45, 90, 110)))
    baseline.ClearField("operations")
    plan.rank = 1
    quality = {"front_size": 2, "makespan_bound_minutes": 110, "energy_bound_kwh": 60}
    return Result(plans=[plan], baseline=baseline, quality=quality)


def test_figures_are_those_worked_out_on_paper():
    request = shop()
    request.options.previous_plan.extend([row("free", "laser", 0, 20), row("half", "laser", -21, -1)])
    plan = play(Floor(request.snapshot, request.options), rows())
    minutes = [(usage.minutes.setup, usage.minutes.process, usage.minutes.idle) for usage in plan.machines]
    assert minutes == [(5, 50, 25), (0, 0, 0), (0, 60, 50)]
    assert (plan.energy_kwh.setup, plan.energy_kwh.process, plan.energy_kwh.idle) == (1, 65, 26.25)
    assert (plan.makespan_minutes, plan.peak_power_kw, plan.moved_operation_count) == (110, 72, 1)
    assert [(late.job_id, late.tardiness_minutes) for late in plan.late_jobs] == [("firm", 10)]
    assert plan.weighted_tardiness_minutes == 20


@pytest.mark.parametrize(
    ("broken", "complaint"),
    [
        (rows()[:-1], "listed once"),
        (rows() + rows()[-1:], "listed once"),
        (rows(row("half", "laser", 0, 20)), "listed once"),
        (rows(row("free", "laser", 40, 60)), "may not run there"),
        (rows(row("run", "saw", 1, 11)), "fixed to another start"),
        (rows(row("run", "saw", 0, 20)), "wrong length"),
        (rows(row("firm", "saw", 14, 34)), "fixed to another start"),
        (rows(row("firm", "saw", 16, 36)), "fixed to another start"),
        (rows(row("firm", "saw", 110, 115, 115, 135)), "does not begin with its fixed work"),
        (rows(row("firm", "saw", 10, 15, 15, 35)), "a setup too many or too few"),
        (rows(row("free", "saw", 90, 110)), "a setup too many or too few"),
        (rows(row("free", "saw", 34, 39, 39, 59)), "starts before the job is there"),
        (rows(row("free", "saw", 35, 40, 40, 60)), "set up before the job is there"),
        (rows(row("free", "saw", 90, 95, 94, 114)), "machine is busy"),
        (rows(row("free", "saw", 56, 60, 90, 110)), "wrong length"),
        (rows(row("free", "saw", 55, 60, 90, 110 - 1 / 60)), "wrong length"),
        (rows(row("free", "saw", 55, 60, 89, 110)), "machine is closed"),
        (rows(row("free", "saw", 85, 90, 90, 110)), "machine is closed"),
        (rows(row("free", "saw", 40, 45, 45, 95)), "may not pause"),
        (rows(row("free", "saw", 58, 93, 93, 113)), "may not pause"),
        (rows(row("half", "oven", 3, 33)), "starts before the job is there"),
        (rows(row("half", "oven", 21, 51)), "machine is busy"),
        (rows(row("firm", "oven", 39, 69)), "starts before the job is there"),
        (rows(row("firm", "oven", 51, 81)), "wrong length"),
        (rows(row("firm", "oven", 75, 110)), "machine is closed"),
    ],
)
def test_a_broken_rule_is_refused(broken, complaint):
    with pytest.raises(AssertionError, match=complaint):
        play(Floor(shop().snapshot), broken)


@pytest.mark.parametrize(
    ("previous", "freeze_minutes", "frozen"),
    [
        (row("half", "oven", 10, 40), 11, True),
        (row("half", "oven", 10, 40), 10, False),
        (row("half", "oven", 41, 71), 60, False),  # meets the downtime
        (row("firm", "oven", 40, 70), 60, True),
    ],
)
def test_a_frozen_operation_must_keep_its_start(previous, freeze_minutes, frozen):
    request = shop()
    request.options.previous_plan.append(previous)
    request.options.freeze_minutes = freeze_minutes
    floor = Floor(request.snapshot, request.options)
    if frozen:
        with pytest.raises(AssertionError, match="fixed"):
            play(floor, rows())
    else:
        assert play(floor, rows()).makespan_minutes == 110


def numbers(message):
    """Each number in a message and below it, as its message and field name."""
    for field in message.DESCRIPTOR.fields:
        if field.name in ("bottleneck", "reason", "allowed_minutes", "work_minutes"):
            continue  # tests/plans checks these.
        value = getattr(message, field.name)
        if isinstance(value, int | float) and field.name != "rank":
            yield message, field.name
        elif field.message_type and field.name != "operations":
            for part in [value] if hasattr(value, "DESCRIPTOR") else value:
                yield from numbers(part)


def test_every_wrong_figure_is_refused():
    request = shop()
    tariff, start = request.snapshot.tariff, request.snapshot.start_time
    tariff.periods.add(start_time=start, price_per_kwh=0.3, co2_g_per_kwh=400)
    tariff.end_time.seconds = start.seconds + 86_400
    (plan,) = sound_result(request).plans
    assert_plan_holds(request.snapshot, plan)
    figures = list(numbers(plan))
    assert len(figures) >= 41
    for message, name in figures:
        true = getattr(message, name)
        setattr(message, name, true + (1 if isinstance(true, int) else 1e-4))
        with pytest.raises(AssertionError, match=", not "):
            assert_plan_holds(request.snapshot, plan)
        setattr(message, name, true)


def add_plan(request, result, *changed):
    result.plans.append(play(Floor(request.snapshot), rows(*changed)))
    result.plans[1].rank = 2


@pytest.mark.parametrize(
    ("spoil", "complaint"),
    [
        (lambda _, result: result.ClearField("plans"), "count of plans"),
        (lambda _, result: setattr(result.plans[0], "rank", 2), "ranks"),
        (lambda _, result: result.plans[0].ClearField("late_jobs"), "late jobs"),
        (lambda _, result: result.plans[0].operations.reverse(), "machine by machine"),
        (lambda _, result: setattr(result.quality, "makespan_bound_minutes", 111), "makespan bound"),
        (lambda _, result: setattr(result.quality, "energy_bound_kwh", 92.3), "energy bound"),
        (lambda _, result: setattr(result.baseline.energy_kwh, "idle", 1), "baseline"),
        (lambda _, result: setattr(result.baseline, "weighted_tardiness_minutes", 10), "baseline"),
        (lambda *both: add_plan(*both, row("free", "saw", 90, 95, 95, 115)), "as good as another"),
        (lambda request, _: setattr(request.options, "max_makespan_minutes", 109), "longer than allowed"),
    ],
)
def test_a_wrong_result_is_refused(spoil, complaint):
    request = shop()
    result = sound_result(request)
    assert_result_holds(request, result)
    spoil(request, result)
    with pytest.raises(AssertionError, match=complaint):
        assert_result_holds(request, result)


def test_a_commitment_that_starts_late_needs_a_notice():
    request = shop()
    result = sound_result(request)
    request.snapshot.jobs[1].operations[0].committed.start_time.seconds -= 60
    request.snapshot.jobs[1].release_time.seconds = at(15)["seconds"]
    with pytest.raises(AssertionError, match="no notice"):
        assert_result_holds(request, result)
    result.notices.add(job_ids=["firm"])
    assert_result_holds(request, result)


@pytest.mark.parametrize(
    ("day", "start", "end", "opens", "closes"),
    [
        ("2027-03-28", "02:30", "06:00", "01:30", "04:00"),  # 02:30 is skipped
        ("2027-10-31", "02:30", "06:00", "00:30", "05:00"),  # 02:30 is repeated
        ("2027-03-28", "22:00", "06:00", "00:00", "04:00"),
        ("2027-10-31", "22:00", "02:30", "00:00", "00:30"),
    ],
)
def test_shifts_follow_clock_changes(day, start, end, opens, closes):
    """`opens` and `closes` are in UTC."""
    fields = {"start_time": f"{day}T00:00:00Z", "time_zone": "Europe/Berlin"}
    snapshot = ParseDict(fields, Snapshot(calendars=[{"id": "c", "shifts": [{"start": start, "end": end}]}]))
    machine = snapshot.stages.add().machines.add(calendar_id="c")
    span = [int(datetime.fromisoformat(f"{day}T{clock}Z").timestamp()) for clock in (opens, closes)]
    is_open = opening(snapshot, machine, 12 * 3600)
    assert np.array_equal(np.flatnonzero(is_open) + snapshot.start_time.seconds, np.arange(*span))


@pytest.mark.parametrize("seed", range(30))
def test_a_random_plan_is_accepted_until_a_time_in_it_moves_by_a_second(seed):
    request, rng = floor_request(seed), random.Random(seed)
    floor = Floor(request.snapshot, request.options)
    plan = play(floor, random_rows(floor, rng, delay_seconds=300))
    assert_plan_holds(request.snapshot, plan, request.options)
    instants = [getattr(each, name) for each in plan.operations for name in TIMES if each.HasField(name)]
    for instant in rng.sample(instants, min(4, len(instants))):
        step = rng.choice([-1, 1])
        instant.seconds += step
        with pytest.raises(AssertionError):
            play(floor, plan.operations)
        instant.seconds -= step
