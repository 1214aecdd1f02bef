"""Each rule of the shop floor as a random change to a plain snapshot, which stays valid."""

from datetime import datetime
from zoneinfo import ZoneInfo

from tests.floor.rules import processing, route

# Local times before a clock change, in a night shift, at a week's end, and at odd offsets.
MOMENTS = [
    ("Europe/Berlin", "2027-03-28T01:45"),
    ("Europe/Berlin", "2027-10-31T02:40"),
    ("Europe/Berlin", "2027-10-31T01:50"),
    ("America/New_York", "2027-03-14T01:30"),
    ("America/New_York", "2027-11-07T01:45"),
    ("America/Santiago", "2027-09-04T23:40"),
    ("America/Santiago", "2027-04-03T23:40"),
    ("Australia/Lord_Howe", "2027-10-03T01:45"),
    ("Asia/Kathmandu", "2027-01-03T23:50"),
    ("Pacific/Kiritimati", "2027-01-04T05:45"),
    ("UTC", "2027-12-31T23:45"),
]
NARROW = "narrow"


def time_zone(snapshot, rng):
    snapshot.time_zone, local = rng.choice(MOMENTS)
    moment = datetime.fromisoformat(local).replace(tzinfo=ZoneInfo(snapshot.time_zone))
    snapshot.start_time.seconds = int(moment.timestamp()) + rng.choice([0, 0, rng.randint(-600, 1800)])


def long_work(snapshot, rng):
    """Operations of hours, so that plans run through nights."""
    factor = rng.choice([3, 5, 20])
    for operation in (operation for job in snapshot.jobs for operation in job.operations):
        for source in operation, *operation.machines:
            if source.duration_minutes:
                source.duration_minutes *= factor


def calendars(snapshot, rng):
    """Short shifts around the start, where they matter, and a long one that fits any operation."""
    now = datetime.fromtimestamp(snapshot.start_time.seconds, ZoneInfo(snapshot.time_zone or "UTC"))
    for index in range(rng.randint(1, 3)):
        calendar = snapshot.calendars.add(id=f"calendar-{index}")
        minute = 60 * now.hour + now.minute + rng.randint(-40, 10)
        lengths = [rng.randint(2, 40) for _ in range(rng.randint(0, 6))]
        for length in [*lengths, rng.choice([480, 480, 600, 900, 1440])]:
            weekdays = rng.sample(range(1, 8), rng.choice([0, 0, 0, 5, 6, 7]))
            end = _clock(minute + length)
            end = rng.choice([end, "24:00"]) if end == "00:00" else end
            calendar.shifts.add(weekdays=weekdays, start=_clock(minute), end=end)
            minute += length + rng.choice([0, -1, rng.randint(1, 20), rng.randint(1, 20)])
    for machine in _machines(snapshot):
        if rng.random() < 0.75:
            machine.calendar_id = rng.choice(snapshot.calendars).id


def narrow_shifts(snapshot, rng):
    """One machine, on which no job depends, has shifts that are too short for some work and setups."""
    listed = ({each.machine_id for each in o.machines} for job in snapshot.jobs for o in job.operations)
    needed = {name for names in listed if len(names) == 1 for name in names}
    spare = [
        m
        for stage in snapshot.stages
        for m in stage.machines
        if len(stage.machines) > 1 and m.id not in needed
    ]
    if spare:
        calendar, length = snapshot.calendars.add(id=NARROW), rng.randint(4, 8)
        for minute in range(0, 1440, 20):
            calendar.shifts.add(start=_clock(minute), end=_clock(minute + length))
        rng.choice(spare).calendar_id = NARROW


def downtime(snapshot, rng):
    for machine in _machines(snapshot):
        for _ in range(rng.choice([0, 1, 1, 3])):
            start = _soon(snapshot, rng, -15, 45)
            end = start + rng.choice([60 * rng.randint(1, 25), rng.randint(1, 1500)])
            machine.downtime.add(start_time={"seconds": start}, end_time={"seconds": end})


def pausable(snapshot, rng):
    for stage in snapshot.stages:
        stage.pausable = rng.random() < 0.6


def always_on(snapshot, rng):
    for machine in _machines(snapshot):
        machine.always_on = rng.random() < 0.3


def transfers(snapshot, rng):
    for stage in snapshot.stages:
        stage.transfer_minutes = rng.choice([0, rng.randint(1, 12), rng.uniform(0.001, 6)])


def setup_needs_job(snapshot, rng):
    for stage in snapshot.stages:
        stage.setup_needs_job = rng.random() < 0.6


def releases(snapshot, rng):
    for job in snapshot.jobs:
        if rng.random() < 0.6:
            job.release_time.seconds = _soon(snapshot, rng, -10, 40)


def due_times(snapshot, rng):
    for job in snapshot.jobs:
        if rng.random() < 0.75:
            job.due_time.seconds = _soon(snapshot, rng, -10, 70)


def weights(snapshot, rng):
    for job in snapshot.jobs:
        if rng.random() < 0.7:
            job.weight = rng.choice([0, 0.5, rng.randint(2, 9), rng.uniform(0.1, 10)])


def done(snapshot, rng):
    for job in snapshot.jobs:
        if (operations := route(snapshot, job)) and rng.random() < 0.35:
            *earlier, last = operations[: rng.randint(1, len(operations))]
            # The earlier ones count as done whether they say so or not.
            for operation in [last, *earlier[: rng.randint(0, len(earlier))]]:
                operation.done.SetInParent()
            if rng.random() < 0.7:
                last.done.end_time.seconds = _soon(snapshot, rng, -8, 0)
            job.ClearField("release_time")


def running(snapshot, rng):
    busy = set()
    for job in snapshot.jobs:
        if (left := _not_begun(snapshot, job)) and rng.random() < 0.4:
            operation = rng.choice(left)
            machine = rng.choice(_eligible(snapshot, operation))
            if machine.id not in busy:
                busy.add(machine.id)
                operation.running.machine_id = machine.id
                operation.running.remaining_minutes = rng.choice(
                    [0, rng.randint(1, 9), rng.uniform(0.001, 9)]
                )
                job.ClearField("release_time")


def committed(snapshot, rng):
    popular = _soon(snapshot, rng, 0, 10)
    for job in snapshot.jobs:
        for operation in _not_begun(snapshot, job)[: rng.choice([0, 0, 0, 1, 1, 2, 4])]:
            machines = [
                machine for machine in _eligible(snapshot, operation) if machine.calendar_id != NARROW
            ]
            operation.committed.machine_id = rng.choice(machines).id
            if rng.random() < 0.75:
                operation.committed.start_time.seconds = rng.choice([popular, _soon(snapshot, rng, -10, 40)])
    if any(operation.step for job in snapshot.jobs for operation in job.operations):
        for job in snapshot.jobs:
            _promise_in_order(snapshot, job)


def _promise_in_order(snapshot, job):
    """Where routes cross, starts that fall along a route could make commitments wait in a circle."""
    held = [operation.committed for operation in route(snapshot, job) if operation.HasField("committed")]
    starts = sorted(each.start_time.seconds or snapshot.start_time.seconds for each in held)
    for commitment, seconds in zip(held, starts, strict=True):
        commitment.start_time.seconds = seconds


# In the order in which they apply.
SNAPSHOT_RULES = {
    rule.__name__: rule
    for rule in (
        *(time_zone, long_work, calendars, narrow_shifts, downtime, pausable, always_on, transfers),
        *(setup_needs_job, releases, due_times, weights, done, running, committed),
    )
}


def _clock(minute):
    return f"{minute // 60 % 24:02}:{minute % 60:02}"


def _soon(snapshot, rng, first_minute, last_minute):
    seconds = rng.randint(60 * first_minute, 60 * last_minute)
    return snapshot.start_time.seconds + rng.choice([seconds, seconds // 60 * 60])


def _machines(snapshot):
    return [machine for stage in snapshot.stages for machine in stage.machines]


def _eligible(snapshot, operation):
    (stage,) = (stage for stage in snapshot.stages if stage.id == operation.stage_id)
    return [machine for machine in stage.machines if processing(operation, machine)]


def _not_begun(snapshot, job):
    left = []
    for operation in route(snapshot, job):
        left = [] if operation.WhichOneof("progress") else [*left, operation]
    return left
