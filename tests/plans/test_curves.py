"""What a plan carries of the meter and of resources, on a shop that can be worked out by hand."""

import time

from pytest import approx

from wattplan.v1.scheduler_pb2 import EvaluateRequest
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.evaluate import evaluate
from wattplan_service.plans.accounting.curves import MAX_LISTED_RESOURCES, MAX_STEPS
from wattplan_service.shop.limits import Limits

START = 1_799_042_700  # Monday 06:05 UTC


def at(minutes):
    return {"seconds": START + round(60 * minutes)}


def saws():
    """A takes 20 min on one saw of 60 kW, and B 10 min on the other."""
    need = {"resource_id": "operators", "amount": 0.5}
    machines = [{"id": f"saw-{job}", "process_power_kw": 60, "process_needs": [need]} for job in "AB"]
    return Snapshot(
        start_time=at(0),
        stages=[{"id": "cut", "machines": machines}],
        jobs=[
            {"id": job, "operations": [{"stage_id": "cut", "duration_minutes": minutes}]}
            for job, minutes in (("A", 20), ("B", 10))
        ],
        calendars=[{"id": "late", "shifts": [{"start": "06:15", "end": "07:00"}]}],
        resources=[{"id": "operators", "capacities": [{"amount": 1}, {"amount": 1, "calendar_id": "late"}]}],
        tariff={"periods": [{"start_time": at(0), "price_per_kwh": 0.1}], "end_time": at(600)},
    )


def evaluated(snapshot):
    rows = [
        {"job_id": job, "stage_id": "cut", "machine_id": f"saw-{job}", "start_time": at(minutes)}
        for job, minutes in (("A", 0), ("B", 5))
    ]
    request = EvaluateRequest(snapshot=snapshot, operations=rows)
    response = evaluate(request, limits=Limits(), arrived=time.monotonic())
    assert not response.violations
    return response.plan


def steps(curve):
    return [(seconds / 60, value) for seconds, value in zip(curve.start_seconds, curve.values, strict=True)]


def test_readings_are_means_by_the_clock_and_each_charge_has_its_own_peak():
    snapshot = saws()
    snapshot.meter.interval_minutes = 15
    snapshot.meter.other_loads.add(start_time=at(-5), power_kw=10)
    snapshot.meter.limits.add(power_kw=80, calendar_id="late")
    snapshot.meter.demand_charges.add(price_per_kw=2, paid_peak_kw=90)
    snapshot.meter.demand_charges.add(price_per_kw=5, paid_peak_kw=40, calendar_id="late")
    plan = evaluated(snapshot)
    assert (steps(plan.meter.readings_kw), plan.meter.end_seconds) == ([(0, 100), (10, 70)], 25 * 60)
    assert steps(plan.meter.limit_kw) == [(0, -1), (10, 80)]
    assert [
        (each.peak_kw, each.peak_seconds, each.cost, steps(each.paid_peak_kw))
        for each in plan.meter.billed_peaks
    ] == [
        (100, 0, 20, [(0, 90)]),
        (70, 600, 150, [(0, -1), (10, 40)]),
    ]
    assert (plan.metered_peak_kw, plan.cost.demand, plan.cost.total) == approx((100, 170, 173))


def test_a_resource_has_its_use_its_capacity_and_its_load():
    (usage,) = evaluated(saws()).resources
    assert steps(usage.used) == [(0, 0.5), (5, 1), (15, 0.5)]
    assert steps(usage.capacity) == [(0, 1), (10, 2)]
    assert usage.load == approx(0.5)


def test_only_the_most_loaded_resources_are_listed():
    snapshot = saws()
    for number in range(60):
        snapshot.resources.add(id=f"tool-{number}", capacities=[{"amount": 62 - number}])
        snapshot.jobs[number % 2].operations[0].tools.add(resource_id=f"tool-{number}")
    plan = evaluated(snapshot)
    assert [each.resource_id for each in plan.resources[:2]] == ["operators", "tool-58"]
    assert (len(plan.resources), plan.unlisted_resource_count) == (MAX_LISTED_RESOURCES, 11)


def test_readings_that_are_too_many_are_left_out_and_the_figures_stay():
    snapshot = saws()
    snapshot.jobs[0].operations[0].duration_minutes = 1000
    for second in range(MAX_STEPS + 1):
        snapshot.meter.other_loads.add(start_time=at(second / 60), power_kw=second % 2)
    plan = evaluated(snapshot)
    assert plan.metered_peak_kw == 121
    assert not plan.meter.readings_kw.values and plan.resources[0].used.values
