"""Requests within the limit on bytes that would grow hugely, if the server let them."""

from tests.plants import START_SECONDS
from wattplan.v1.scheduler_pb2 import SolveRequest


def shop(jobs=1, stages=1, width=1, minutes=1.0, **options) -> SolveRequest:
    request = SolveRequest(options={"time_limit_seconds": 0.2} | options)
    request.snapshot.start_time.seconds = START_SECONDS
    for index in range(stages):
        machines = [
            {"id": f"M{index}-{position}", "process_power_kw": 1 + position, "idle_power_kw": 1}
            for position in range(width)
        ]
        request.snapshot.stages.add(id=f"S{index}", machines=machines)
    for index in range(jobs):
        operations = [
            {"stage_id": stage.id, "duration_minutes": minutes * (1 + (index + position) % 3)}
            for position, stage in enumerate(request.snapshot.stages)
        ]
        request.snapshot.jobs.add(id=f"J{index}", family=f"F{index}", operations=operations)
    return request


def short_shifts(width: int, jobs=3, minutes=1.0) -> SolveRequest:
    """Every other minute is a shift, and no two machines have the same downtime."""
    request = shop(jobs, width=width, minutes=minutes)
    calendar = request.snapshot.calendars.add(id="flicker")
    for minute in range(0, 1440, 2):
        start, end = (f"{each // 60:02}:{each % 60:02}" for each in (minute, minute + 1))
        calendar.shifts.add(start=start, end=end)
    request.snapshot.stages[0].pausable = True
    for index, machine in enumerate(request.snapshot.stages[0].machines):
        machine.calendar_id = "flicker"
        machine.downtime.add(
            start_time={"seconds": START_SECONDS}, end_time={"seconds": START_SECONDS + 1 + index}
        )
    return request


def many_matrices(jobs: int, families: int) -> SolveRequest:
    """Each of 500 machines has its own matrix, which names families and gives no entries."""
    request = shop(jobs, width=500)
    for machine in request.snapshot.stages[0].machines:
        machine.setup_matrix_id = machine.id
        names = [f"F{index}" for index in range(families)]
        request.snapshot.setup_matrices.add(id=machine.id, families=names, default_minutes=1)
    return request


def nested(path: list[int], count: int, element: bytes = b"") -> bytes:
    """So many elements in the repeated field that these field numbers lead to."""
    payload = _field(path[-1], element) * count
    for number in reversed(path[:-1]):
        payload = _field(number, payload)
    return payload


def _field(number: int, body: bytes) -> bytes:
    size, digits = len(body), []
    while size > 127:
        size, low = divmod(size, 128)
        digits.append(low | 128)
    return bytes([number << 3 | 2, *digits, size]) + body
