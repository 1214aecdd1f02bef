"""Tariffs and switching off: the contract's rules second by second, and random uses of them."""

import numpy as np

from tests.floor.rules import DAY, whole_seconds

RATE_FIELDS = {"cost": ("price_per_kwh", 1), "co2_kg": ("co2_g_per_kwh", 1000)}


def rates(snapshot, length):
    """By the name of a plan's breakdown: what a kWh counts for in each of the first `length` seconds."""
    periods, origin = snapshot.tariff.periods, snapshot.start_time.seconds
    if not periods:
        return {}
    starts, end = [period.start_time.seconds for period in periods], snapshot.tariff.end_time.seconds
    span = end - starts[0]
    repeated = 7 * DAY if span >= 7 * DAY else min(span, DAY)
    instants = origin + np.arange(length)
    instants -= np.maximum((instants - end) // repeated + 1, 0) * repeated
    in_force = np.digitize(instants, starts) - 1
    return {
        name: np.array([getattr(period, field) for period in periods])[in_force] / divisor
        for name, (field, divisor) in RATE_FIELDS.items()
        if periods[0].HasField(field)
    }


def goes_off(machine, open_seconds):
    return (
        machine.HasField("switch_off")
        and open_seconds >= whole_seconds(machine.switch_off.min_off_minutes)
        and open_seconds * machine.idle_power_kw / 3600 > machine.switch_off.restart_kwh
    )


def add_switch_off(snapshot, rng):
    for machine in (machine for stage in snapshot.stages for machine in stage.machines):
        if not machine.always_on and rng.random() < 0.7:
            # With whole minutes, some gaps are exactly as long as the break-even.
            break_even_minutes = rng.choice([0, rng.randint(1, 6), rng.uniform(0, 10)])
            machine.switch_off.restart_kwh = machine.idle_power_kw * break_even_minutes / 60
            machine.switch_off.min_off_minutes = rng.choice([0, rng.randint(1, 10), rng.uniform(0.001, 10)])


def add_tariff(snapshot, rng):
    """It changes often near the start, and may end before, within or long after the plan."""
    tariff, origin = snapshot.tariff, snapshot.start_time.seconds
    span = rng.choice([rng.randint(3600, 20_000), DAY, 3 * DAY, 7 * DAY, 9 * DAY])
    end = origin + rng.choice(
        [span, rng.randint(0, span), 60 * rng.randint(0, 60), -rng.randint(1, 30 * DAY)]
    )
    first = end - span
    repeated = 7 * DAY if span >= 7 * DAY else min(span, DAY)
    times = [
        origin + rng.choice([60 * rng.randint(-5, 90), rng.randint(1, 5400)])
        for _ in range(rng.randint(0, 8))
    ]
    starts = {first, *(time if time < end else end - repeated + (time - end) % repeated for time in times)}
    starts |= {rng.randrange(first, end) for _ in range(rng.randint(0, 3))}
    has_prices, has_carbon = rng.choice([(True, True), (True, True), (True, False), (False, True)])
    lowest = rng.choice([0.05, 0.05, -0.2])
    tariff.end_time.seconds = end
    for start in sorted(start for start in starts if start >= first):
        period = tariff.periods.add(start_time={"seconds": start})
        if has_prices:
            period.price_per_kwh = rng.choice([0, 0.3, rng.uniform(lowest, 0.5), rng.uniform(lowest, 0.1)])
        if has_carbon:
            period.co2_g_per_kwh = rng.choice([0, 400, rng.uniform(10, 900), rng.randint(10, 900)])
