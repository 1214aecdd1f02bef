"""Crews, tools and a meter as random changes to a snapshot, which leave room for a plan."""

import random
from datetime import datetime
from zoneinfo import ZoneInfo

from tests.plants import tariff_request


def sharing_request(seed, *, rules=(), never=(), draw=tariff_request, **choices):
    """A drawn request with crews, tools, a meter or several of them. Its shifts leave them room."""
    request = draw(seed, never=["narrow_shifts", "long_work", *never], **choices)
    rng = random.Random(f"sharing-{seed}")
    for rule in rules or rng.sample([crews, tools, meter], rng.randint(1, 3)):
        rule(request.snapshot, rng)
    return request


def crews(snapshot, rng):
    """One of each crew is there all day or for a long shift, and others come and go."""
    for index in range(rng.randint(1, 2)):
        crew = snapshot.resources.add(id=f"crew-{index}")
        crew.capacities.add(amount=1, calendar_id=rng.choice(["", _all_but_a_break(snapshot, rng)]))
        for _ in range(rng.randint(0, 2)):
            crew.capacities.add(amount=rng.choice([0, 0.5, 1]), calendar_id=_window(snapshot, rng))
        for machine in _machines(snapshot):
            for needs in machine.setup_needs, machine.process_needs:
                if rng.random() < 0.5:
                    needs.add(resource_id=crew.id, amount=rng.choice([None, 1, 0.5, 1 / 3, 0.1, 0]))


def tools(snapshot, rng):
    for index in range(rng.randint(1, 2)):
        tool = snapshot.resources.add(id=f"tool-{index}", capacities=[{"amount": rng.choice([1, 1, 2])}])
        for operation in (operation for job in snapshot.jobs for operation in job.operations):
            if rng.random() < 0.4:
                operation.tools.add(resource_id=tool.id)


def meter(snapshot, rng):
    snapshot.meter.SetInParent()
    snapshot.meter.interval_minutes = rng.choice([0, 0, 1, 5, 15, 15, 60])
    for seconds in sorted(rng.sample(range(-600, 5400), rng.randint(0, 5))):
        start = {"seconds": snapshot.start_time.seconds + seconds}
        snapshot.meter.other_loads.add(start_time=start, power_kw=rng.choice([0, rng.uniform(-20, 10)]))
    # Room for the other load, all machines idling, and the hungriest work.
    least_kw = 40 + sum(machine.idle_power_kw for machine in _machines(snapshot))
    if rng.random() < 0.7:
        snapshot.meter.limits.add(power_kw=least_kw + rng.choice([0, rng.uniform(0, 15)]))
    if rng.random() < 0.5:
        event = _window(snapshot, rng, once=True)
        snapshot.meter.limits.add(power_kw=rng.choice([0, rng.uniform(0, 40)]), calendar_id=event)
    if snapshot.tariff.periods and snapshot.tariff.periods[0].HasField("price_per_kwh"):
        for _ in range(rng.randint(0, 2)):
            snapshot.meter.demand_charges.add(
                price_per_kw=rng.choice([0, 0.1, rng.uniform(0, 20)]),
                paid_peak_kw=rng.choice([0, rng.uniform(0, 40)]),
                calendar_id=rng.choice(["", _window(snapshot, rng)]),
            )


def _window(snapshot, rng, once=False):
    begin = rng.randint(-20, 60)
    return _calendar(snapshot, begin, begin + rng.randint(3, 60), once)


def _all_but_a_break(snapshot, rng):
    end = rng.randint(-10, 60)
    return _calendar(snapshot, end + rng.randint(3, 40), end, once=False)


def _calendar(snapshot, begin, end, once):
    """From and to minutes after the plan's start, every day or on one day of the week."""
    now = datetime.fromtimestamp(snapshot.start_time.seconds, ZoneInfo(snapshot.time_zone or "UTC"))
    start, stop = (
        "{:02}:{:02}".format(*divmod((60 * now.hour + now.minute + each) % 1440, 60)) for each in (begin, end)
    )
    calendar = snapshot.calendars.add(id=f"window-{len(snapshot.calendars)}")
    calendar.shifts.add(start=start, end=stop, weekdays=[now.isoweekday()] * once)
    return calendar.id


def _machines(snapshot):
    return [machine for stage in snapshot.stages for machine in stage.machines]
