"""What a snapshot demands of a plan, read from the contract alone. Times are seconds from the start."""

from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np

from wattplan.v1.plan_pb2 import SolveOptions
from wattplan.v1.snapshot_pb2 import Job, Operation, Stage

DAY = 86_400


def whole_seconds(minutes):
    return max(1, round(60 * minutes)) if minutes else 0


def key_of(row):
    return row.job_id, row.stage_id, row.step


def route(snapshot, job):
    """The operations that a job does not skip, in the order of their steps, or else of the stages."""
    operations = [
        operation
        for stage in snapshot.stages
        for operation in job.operations
        if operation.stage_id == stage.id
        and (operation.duration_minutes or not operation.HasField("duration_minutes"))
    ]
    return sorted(operations, key=lambda operation: operation.step)


def modes(operation, machine):
    """Those in which the machine can do it."""
    listed = [option.mode for option in operation.machines if option.machine_id == machine.id]
    return listed if operation.machines else [""]


def stated(operation, machine, mode, name):
    """A value of the entry in `machines`, else of the operation, else None."""
    sources = [each for each in operation.machines if (each.machine_id, each.mode) == (machine.id, mode)]
    return next((getattr(each, name) for each in [*sources, operation] if each.HasField(name)), None)


def processing(operation, machine, mode=None):
    """Seconds and kW on a machine of the operation's stage, or None where it may not run."""
    allowed = [each for each in modes(operation, machine) if mode in (None, each)]
    if not allowed:
        return None
    minutes, kw = (stated(operation, machine, allowed[0], name) for name in ("duration_minutes", "power_kw"))
    if operation.HasField("running"):
        minutes = operation.running.remaining_minutes
    return whole_seconds(minutes), machine.process_power_kw if kw is None else kw


def changeover(snapshot, machine, before, after):
    """Seconds and kW between two families, by the machine's matrix."""
    if not machine.setup_matrix_id or not before:
        return 0, 0.0
    (matrix,) = (matrix for matrix in snapshot.setup_matrices if matrix.id == machine.setup_matrix_id)
    pairs = [(row, column) for row in matrix.families for column in matrix.families]
    if (before, after) not in pairs:
        return whole_seconds(matrix.default_minutes) * (before != after), machine.setup_power_kw
    entry = pairs.index((before, after))
    kw = matrix.power_kw[entry] if matrix.power_kw else machine.setup_power_kw
    return whole_seconds(matrix.minutes[entry]), kw


def opening(snapshot, machine, length):
    """Whether the machine is open, for each of the plan's first `length` seconds."""
    origin, zone = snapshot.start_time.seconds, ZoneInfo(snapshot.time_zone or "UTC")
    is_open = np.full(length, not machine.calendar_id)

    def mark(begin, end, value):
        is_open[max(0, int(begin) - origin) : max(0, int(end) - origin)] = value

    def clock(text):
        return timedelta(hours=int(text[:2]), minutes=int(text[3:]))

    calendars = [calendar for calendar in snapshot.calendars if calendar.id == machine.calendar_id]
    for calendar, days in product(calendars, range(-2, length // DAY + 3)):
        # Sums of local times move the wall clock, and fold 0 is the offset before a change.
        today = datetime.fromtimestamp(origin, zone).replace(hour=0, minute=0, second=0, fold=0)
        midnight = today + timedelta(days)
        for shift in calendar.shifts:
            if not shift.weekdays or midnight.isoweekday() in shift.weekdays:
                begin, end = clock(shift.start), clock(shift.end)
                end += timedelta(days=end <= begin)
                mark((midnight + begin).timestamp(), (midnight + end).timestamp(), True)
    for calendar in calendars:
        for periods, value in (calendar.closed_periods, False), (calendar.extra_periods, True):
            for period in periods:
                mark(period.start_time.seconds, period.end_time.seconds, value)
    for period in machine.downtime:
        mark(period.start_time.seconds, period.end_time.seconds, False)
    return is_open


@dataclass
class Task:
    """An operation that a plan must list."""

    job: Job
    stage: Stage
    operation: Operation
    previous: "Task | None"
    ready: int  # what the release and any finished work allow
    machine_id: str = ""  # set where it is running or committed
    promised: int | None = None  # set where it is committed
    mode: str = ""  # where it is running or committed
    parts: list["Task"] = field(default_factory=list)  # the last tasks of the jobs that it waits for
    max_wait: int | None = None  # set where it binds

    @property
    def key(self):
        return self.job.id, self.stage.id, self.operation.step

    @property
    def family(self):
        return self.operation.family or self.job.family or self.job.id

    @property
    def running(self):
        return self.operation.HasField("running")

    def arrival(self, ends):
        """When the job is at this stage, given the ends of the earlier tasks by key."""
        ready = max([self.ready, *(ends[part.key] for part in self.parts)])
        return max(ready, self.brought(ends)) if self.previous else ready

    def brought(self, ends):
        """When the job's previous task and the transfer are over."""
        return ends[self.previous.key] + whole_seconds(self.stage.transfer_minutes)

    def places(self):
        """The machines, each with a mode, that it may take."""
        if self.machine_id:
            return [(self.machine_id, self.mode)]
        listed = [(each.id, mode) for each in self.stage.machines for mode in modes(self.operation, each)]
        if self.operation.HasField("pinned"):
            return [_held(self.operation.pinned, listed)]
        return listed


def _held(commitment, places):
    """Without a mode, the first that is listed for the machine."""
    first = next((mode for machine_id, mode in places if machine_id == commitment.machine_id), "")
    return commitment.machine_id, commitment.mode or first


class Floor:
    """The work that is left in a snapshot, and the machines that can do it."""

    def __init__(self, snapshot, options=None):
        self.snapshot, self.options = snapshot, options or SolveOptions()
        self.origin = snapshot.start_time.seconds
        self.shares = bool(snapshot.resources) or snapshot.HasField("meter")
        self.stages = {stage.id: stage for stage in snapshot.stages}
        self.machines = {machine.id: machine for stage in snapshot.stages for machine in stage.machines}
        self.first_family = {machine.id: machine.current_family for machine in self.machines.values()}
        self.previous_rows = {key_of(row): row for row in self.options.previous_plan}
        self.tasks = {}
        self.thawed = set()  # jobs with work that starts inside the freeze and yet stays free
        self._openings, self._periods = {}, {}
        for job in snapshot.jobs:
            self._add_job(job)
        last = {task.job.id: task for task in self.tasks.values()}
        for task in self.tasks.values():
            if task.operation.WhichOneof("progress") in (None, "pinned"):
                task.parts = [last[job_id] for job_id in task.job.after_job_ids if job_id in last]

    def at(self, instant):
        return instant.seconds - self.origin

    def is_open(self, machine_id, length):
        if len(self._openings.get(machine_id, ())) <= length:
            self._openings[machine_id] = opening(self.snapshot, self.machines[machine_id], 2 * length + 3600)
        return self._openings[machine_id][:length]

    def fixed_queue(self, machine_id):
        """The running and committed tasks that come first on a machine, in their order.

        Frozen work follows the snapshot's own commitments: to Evaluate it is free work.
        """
        tasks = [task for task in self.tasks.values() if task.machine_id == machine_id]
        kinds = "running", "committed", None
        return sorted(
            tasks, key=lambda task: (kinds.index(task.operation.WhichOneof("progress")), task.promised or 0)
        )

    def pinned_at(self, task):
        """0 where it has no pin."""
        pin = task.operation.pinned
        return self.at(pin.start_time) if pin.HasField("start_time") else 0

    def setup(self, task, machine, mode, before):
        """Seconds and kW, after work of that family."""
        if task.running:
            return 0, 0.0
        if (minutes := stated(task.operation, machine, mode, "setup_minutes")) is None:
            return changeover(self.snapshot, machine, before, task.family)
        return whole_seconds(minutes) * (before != task.family), machine.setup_power_kw

    def fit(self, machine_id, earliest, seconds, pausable):
        """The first start and end from `earliest` on, or None if no open period is long enough."""
        downtime = self.machines[machine_id].downtime
        give_up = max([earliest, *(self.at(period.end_time) for period in downtime)]) + 15 * DAY
        length = 2**14
        while length < 2 * give_up or (pausable and length < 1000 * DAY):
            start, left = None, seconds
            for opens, closes in self._open_periods(machine_id, length):
                opens = max(opens, earliest)
                if opens >= closes:
                    continue
                if start is None or not pausable:
                    start, left = opens, seconds
                if closes - opens >= left:
                    return start, opens + left
                left -= closes - opens
            length *= 2
        return None

    def earliest(self, task, machine_id, free_from, family, arrival, mode=""):
        """Setup start and end (None without a setup), start and end, or None if it fits nowhere."""
        machine, pausable = self.machines[machine_id], task.stage.pausable
        seconds, _ = processing(task.operation, machine, mode)
        if task.running:
            return None, None, 0, self.fit(machine_id, 0, seconds, True)[1]
        setup = None, None
        if setup_seconds := self.setup(task, machine, mode, family)[0]:
            setup_from = max(free_from, arrival * task.stage.setup_needs_job)
            if not (setup := self.fit(machine_id, setup_from, setup_seconds, pausable)):
                return None
            free_from = setup[1]
        ready = max(free_from, arrival, task.promised or 0, self.pinned_at(task))
        work = self.fit(machine_id, ready, seconds, pausable)
        return work and (*setup, *work)

    def tardiness_seconds(self, ends):
        """By job id, for the late jobs only. A job with no work left is not late."""
        finished = {key[0]: ends[key] for key in self.tasks}
        return {
            job.id: finished[job.id] - self.at(job.due_time)
            for job in self.snapshot.jobs
            if job.id in finished and job.HasField("due_time") and finished[job.id] > self.at(job.due_time)
        }

    def weighted_tardiness_minutes(self, ends):
        weights = {job.id: job.weight for job in self.snapshot.jobs if job.HasField("weight")}
        return sum(weights.get(job, 1) * late for job, late in self.tardiness_seconds(ends).items()) / 60

    def moved_count(self, machine_ids):
        """`machine_ids` is by task key."""
        return sum(
            row.machine_id != machine_ids[key] for key, row in self.previous_rows.items() if key in self.tasks
        )

    def changed_count(self, rows):
        """The operations in both plans, less the most that have kept their machine and their order."""
        before = sorted(self.previous_rows.values(), key=lambda row: row.start_time.seconds)
        place = {(key_of(row), row.machine_id): index for index, row in enumerate(before)}
        count = sum(key_of(row) in self.previous_rows for row in rows)
        for machine_id in self.machines:
            queue = sorted(
                (row for row in rows if row.machine_id == machine_id), key=lambda row: row.start_time.seconds
            )
            longest = {}  # by place: the most operations in their old order that end with that one
            for own in (
                place[key_of(row), machine_id] for row in queue if (key_of(row), machine_id) in place
            ):
                longest[own] = 1 + max([0, *(length for other, length in longest.items() if other < own)])
            count -= max(longest.values(), default=0)
        return count

    def _open_periods(self, machine_id, length):
        if (machine_id, length) not in self._periods:
            edges = np.flatnonzero(np.diff(self.is_open(machine_id, length), prepend=False, append=False))
            self._periods[machine_id, length] = edges.reshape(-1, 2).tolist()
        return self._periods[machine_id, length]

    def _add_job(self, job):
        operations = route(self.snapshot, job)
        begun = [
            i
            for i, operation in enumerate(operations)
            if operation.WhichOneof("progress") in ("done", "running")
        ]
        release = max(0, self.at(job.release_time)) if job.HasField("release_time") else 0
        previous, ended = None, -np.inf
        for operation in operations[max(begun, default=0) :]:
            stage = self.stages[operation.stage_id]
            if operation.HasField("done"):
                if operation.done.HasField("end_time"):
                    ended = self.at(operation.done.end_time)
                continue
            ready = max(release, ended + whole_seconds(stage.transfer_minutes))
            task = Task(job, stage, operation, previous, ready)
            if task.running:
                (task.machine_id, task.mode), task.ready = _held(operation.running, task.places()), 0
                self.first_family[task.machine_id] = task.family
                if not operation.running.remaining_minutes:
                    ended = 0
                    continue
            elif operation.HasField("committed"):
                commitment = operation.committed
                task.machine_id, task.mode = _held(commitment, task.places())
                task.promised = self.at(commitment.start_time) if commitment.HasField("start_time") else 0
            elif row := self._frozen_row(task):
                task.machine_id, task.promised = row.machine_id, self.at(row.start_time)
                task.mode = row.mode
            if previous and operation.HasField("max_wait_minutes"):
                pair = previous, task
                if not any(each.machine_id or each.operation.WhichOneof("progress") for each in pair):
                    task.max_wait = whole_seconds(operation.max_wait_minutes)
            self.tasks[task.key] = previous = task
            ended = -np.inf

    def _frozen_row(self, task):
        row, freeze = self.previous_rows.get(task.key), whole_seconds(self.options.freeze_minutes)
        if not row or not freeze or self.at(row.start_time) >= freeze:
            return None
        machine = next((machine for machine in task.stage.machines if machine.id == row.machine_id), None)
        if not machine or not processing(task.operation, machine):
            return None
        # A slot that has begun already can only be taken from the plan's start.
        begin = max(0, self.at(row.start_time))
        end = begin + row.end_time.seconds - row.start_time.seconds
        meets_downtime = any(
            self.at(period.start_time) < end and begin < self.at(period.end_time)
            for period in machine.downtime
        )
        if meets_downtime or (task.previous and not task.previous.machine_id):
            self.thawed.add(task.job.id)
            return None
        return row
