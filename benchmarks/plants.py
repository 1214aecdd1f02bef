"""Made-up working plants: shifts, product families, an order book with due dates, and hourly prices.

python -m benchmarks.plants KIND JOBS SEED [LOAD] [--sharing] > plant.json
"""

import argparse
import math
from datetime import UTC, datetime, timedelta
from random import Random
from typing import NamedTuple

from wattplan.files.json_writer import format_json
from wattplan.v1.snapshot_pb2 import Snapshot, Stage


class _Step(NamedTuple):
    """What a stage is drawn from."""

    id: str
    machine_count: int
    calendar: str
    minutes: int  # of a usual order
    setup_minutes: tuple[int, int] | None  # the least and the most
    kw: float
    pausable: bool
    share: float  # of the families, which visit it


class _Visit(NamedTuple):
    step: _Step
    factor: float
    machine_ids: list[str]


KINDS = {
    "metal": [
        _Step("cut", 3, "three", 70, (5, 20), 25, False, 1),
        _Step("bend", 3, "two", 42, (10, 35), 12, True, 0.95),
        _Step("weld", 4, "two", 80, (5, 15), 14, True, 0.7),
        _Step("coat", 2, "three", 42, (10, 45), 70, False, 0.9),
        _Step("pack", 2, "two", 28, None, 2, True, 1),
    ],
    "food": [
        _Step("mix", 3, "three", 75, (10, 70), 30, False, 1),
        _Step("cook", 4, "three", 110, (15, 90), 120, False, 0.9),
        _Step("fill", 5, "two", 85, (20, 75), 18, True, 1),
    ],
    "plastics": [
        _Step("mould", 12, "three", 420, (30, 120), 45, True, 1),
        _Step("print", 3, "two", 110, (15, 50), 8, True, 0.55),
        _Step("pack", 3, "two", 60, None, 2, True, 1),
    ],
}
_START = datetime(2027, 1, 11, 5, tzinfo=UTC)  # Monday 06:00 in Berlin
OPEN_HOURS = {"two": 16, "three": 24}  # by the number of shifts, from 06:00 on weekdays
_PRICE_BY_HOUR = (
    *(0.62, 0.58, 0.55, 0.55, 0.6, 0.75, 1.1, 1.45, 1.5, 1.25, 1.05, 0.95),
    *(0.88, 0.88, 0.95, 1.1, 1.35, 1.65, 1.7, 1.45, 1.15, 0.95, 0.82, 0.7),
)


def plant(kind: str, job_count: int, seed: int, load: float = 0.9) -> Snapshot:
    """`load` is how full the busiest stage is up to the last due date, with half of the setups saved."""
    random, steps = Random(f"{kind}{job_count}-{seed}"), KINDS[kind]
    snapshot = Snapshot(plant_id=f"{kind}-{job_count}", start_time=_START, time_zone="Europe/Berlin")
    for name, hours in OPEN_HOURS.items():
        end = f"{(6 + hours) % 24:02}:00"
        snapshot.calendars.add(id=name).shifts.add(weekdays=range(1, 6), start="06:00", end=end)
    families = [f"F{number}" for number in range(min(8 + job_count // 25, 30))]
    speeds: dict[str, float] = {}
    busy_days = 0.0
    for step in steps:
        own = _add_stage(snapshot, step, families, random)
        minutes = job_count * step.share * (step.minutes + sum(step.setup_minutes or ()) / 4)
        busy_days = max(busy_days, minutes / sum(own.values()) / 60 / OPEN_HOURS[step.calendar])
        speeds |= own
    days = math.ceil(busy_days / load + 1)
    routes = {
        family: [
            _draw_visit(step, stage, random)
            for step, stage in zip(steps, snapshot.stages, strict=True)
            if random.random() < step.share
        ]
        for family in families
    }
    for _ in range(job_count):
        _add_order(snapshot, routes, speeds, days, random)
    _add_tariff(snapshot, days // 5 * 7 + 21, random)
    return snapshot


def add_sharing(snapshot: Snapshot) -> None:
    """Adds setters, fewer at night, and a meter with offices behind it, a limit and a demand charge."""
    setters = snapshot.resources.add(id="setters")
    setters.capacities.add(amount=1, calendar_id="three")
    setters.capacities.add(amount=2, calendar_id="two")
    machines = [machine for stage in snapshot.stages for machine in stage.machines]
    for machine in machines:
        if machine.setup_matrix_id:
            machine.setup_needs.add(resource_id=setters.id)
    meter, installed_kw = snapshot.meter, sum(machine.process_power_kw for machine in machines)
    meter.interval_minutes = 15
    meter.limits.add(power_kw=round(0.92 * installed_kw))
    meter.demand_charges.add(price_per_kw=12, paid_peak_kw=round(0.6 * installed_kw))
    for day in range(120):
        for hours, share in (1, 0.1), (12, 0.03):
            meter.other_loads.add(
                start_time=_START + timedelta(days=day, hours=hours), power_kw=round(share * installed_kw)
            )


def _add_stage(snapshot: Snapshot, step: _Step, families: list[str], random: Random) -> dict[str, float]:
    """Returns the speed of each machine."""
    stage, speeds = snapshot.stages.add(id=step.id, pausable=step.pausable), {}
    for number in range(step.machine_count):
        machine = stage.machines.add(id=f"{step.id}{number}", calendar_id=step.calendar)
        speeds[machine.id] = random.uniform(0.75, 1.3)
        machine.process_power_kw = kw = round(step.kw * speeds[machine.id] * random.uniform(0.75, 1.3), 1)
        machine.setup_power_kw, machine.idle_power_kw = round(0.4 * kw, 1), round(0.3 * kw, 1)
        if step.setup_minutes:
            machine.setup_matrix_id, machine.current_family = step.id, random.choice(families)
        if step.kw > 10 and random.random() < 0.6:
            machine.switch_off.restart_kwh, machine.switch_off.min_off_minutes = round(0.35 * kw, 1), 30
    stage.transfer_minutes = random.choice([0, 10, 20]) * (len(snapshot.stages) > 1)
    if step.setup_minutes:
        # From light to dark is quick, and from dark to light slow.
        (least, most), shades = step.setup_minutes, [random.random() for _ in families]
        minutes = [
            0 if a == b else round(least + (most - least) * (0.7 * max(a - b, 0) + 0.3 * random.random()))
            for a in shades
            for b in shades
        ]
        snapshot.setup_matrices.add(id=step.id, families=families, minutes=minutes)
    return speeds


def _draw_visit(step: _Step, stage: Stage, random: Random) -> _Visit:
    factor, machine_ids = random.uniform(0.6, 1.4), [machine.id for machine in stage.machines]
    return _Visit(step, factor, [each for each in machine_ids if random.random() < 0.75] or machine_ids[:1])


def _add_order(
    snapshot: Snapshot, routes: dict[str, list[_Visit]], speeds: dict[str, float], days: int, random: Random
) -> None:
    (family,) = random.choices(list(routes), [1 / (rank + 3) for rank in range(len(routes))])
    size, day = min(random.lognormvariate(-0.15, 0.55), 3), random.randint(1, days)
    job = snapshot.jobs.add(id=f"WO{len(snapshot.jobs)}", family=family, due_time=_working_day(day, hours=10))
    (job.weight,) = random.choices([1, 3], [9, 1])
    for step, factor, machine_ids in routes[family]:
        operation = job.operations.add(stage_id=step.id)
        for machine_id in machine_ids:
            minutes = max(round(step.minutes * size * factor / speeds[machine_id]), 3)
            operation.machines.add(machine_id=machine_id, duration_minutes=minutes)
    if day > 4 and random.random() < 0.3:
        job.release_time.FromDatetime(_working_day(day - 4, hours=4))


def _add_tariff(snapshot: Snapshot, days: int, random: Random) -> None:
    tariff, levels = snapshot.tariff, [random.uniform(0.7, 1.3) for _ in range(days + 1)]
    tariff.currency = "EUR"
    tariff.end_time.FromDatetime(_START + timedelta(days=days))
    for hours in range(24 * days):
        day, hour = divmod(hours + 6, 24)
        price = round(0.06 + 0.11 * _PRICE_BY_HOUR[hour] * levels[day], 4)
        tariff.periods.add(start_time=_START + timedelta(hours=hours), price_per_kwh=price)


def _working_day(number: int, hours: int) -> datetime:
    return _START + timedelta(weeks=number // 5, days=number % 5, hours=hours)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.plants", description=__doc__.splitlines()[0])
    parser.add_argument("kind", choices=KINDS)
    parser.add_argument("jobs", type=int)
    parser.add_argument("seed", type=int)
    parser.add_argument("load", type=float, nargs="?", default=0.9, help="default: %(default)s")
    parser.add_argument("--sharing", action="store_true", help="add setters and a meter")
    arguments = parser.parse_args()
    if not (0 < arguments.jobs <= 20_000 and 0.1 <= arguments.load <= 10):
        parser.error("give from 1 to 20,000 jobs, and a load from 0.1 to 10.")
    snapshot = plant(arguments.kind, arguments.jobs, arguments.seed, arguments.load)
    if arguments.sharing:
        add_sharing(snapshot)
    print(format_json(snapshot))


if __name__ == "__main__":
    main()
