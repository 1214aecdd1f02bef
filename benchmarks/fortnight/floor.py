"""The floor, minute by minute. Times are whole minutes from the plant's start, a Monday at 06:00."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import accumulate, count, pairwise, product
from random import Random
from statistics import fmean
from typing import NamedTuple

from benchmarks.plants import OPEN_HOURS
from wattplan.v1 import snapshot_pb2 as pb

DAY = 1440
END = 28 * DAY  # leaves two weeks to finish what is late
OPEN = {
    name: [t // DAY % 7 < 5 and t % DAY < 60 * hours for t in range(END)]
    for name, hours in OPEN_HOURS.items()
}
_WORKED = [0, *accumulate(OPEN["two"])]  # the clock by which a dispatcher counts slack
_DUE_MINUTE = 600  # 16:00
_NOTICE_DAYS = 2, 4
_BREAKDOWN_MINUTES = 60, 360


class Conditions(NamedTuple):
    noise: float = 0.15  # sigma of the lognormal factor on durations
    breakdowns: float = 0.03  # the chance for each machine and day
    load: float = 1.0  # times the daily rate of the plant's own order book
    days: int = 10  # working days on which orders are due


@dataclass(eq=False)
class Order:
    id: str
    like: pb.Job
    due: int
    known: int
    operations: list["Operation"] = field(default_factory=list)

    @property
    def end(self) -> int | None:
        return self.operations[-1].end


class Operation:
    def __init__(self, order: Order, given: pb.Operation, stage: pb.Stage, factor: float) -> None:
        """Adds itself to the order's route. It takes `factor` times its planned minutes."""
        self.order, self.given, self.stage, self.factor = order, given, stage, factor
        self.minutes = {each.machine_id: round(each.duration_minutes) for each in given.machines}
        self.before = order.operations[-1] if order.operations else None
        self.after: Operation | None = None
        self.has_begun = False
        self.end: int | None = None
        if self.before:
            self.before.after = self
        order.operations.append(self)

    def arrival(self) -> float:
        if not self.before:
            return self.order.known
        return math.inf if self.before.end is None else self.before.end + self.stage.transfer_minutes

    def slack(self, now: int) -> float:
        left = sum(fmean(each.minutes.values()) for each in self.order.operations if each.end is None)
        return _WORKED[self.order.due] - _WORKED[now] - 2 * left


class Queued(NamedTuple):
    operation: Operation
    setup_from: int
    start_from: int


class Machine:
    def __init__(self, given: pb.Machine, stage: pb.Stage, matrix: pb.SetupMatrix) -> None:
        self.given, self.id, self.stage, self.is_open = given, given.id, stage, OPEN[given.calendar_id]
        self._setups = dict(zip(product(matrix.families, repeat=2), matrix.minutes, strict=True))
        self.family = given.current_family
        self.down: set[int] = set()
        self.queue: deque[Queued] = deque()
        self.operation: Operation | None = None
        self.minutes_left = 0  # of the operation, or else of a setup
        self.busy_kw: dict[int, float] = {}  # by minute

    def setup_minutes(self, operation: Operation) -> int:
        return round(self._setups.get((self.family, operation.order.like.family), 0))

    def fits(self, now: int, minutes: int) -> bool:
        return self.stage.pausable or all(self.is_open[now : now + minutes])

    def work(self, now: int) -> Operation | None:
        """For one minute. Returns an operation that ends with it. What cannot pause runs into overtime."""
        if now in self.down or (self.stage.pausable and not self.is_open[now]):
            return None
        if self.queue and not self.minutes_left and self.is_open[now]:
            self._begin(now)
        if not self.minutes_left:
            return None
        self.busy_kw[now] = self.given.process_power_kw if self.operation else self.given.setup_power_kw
        self.minutes_left -= 1
        if self.minutes_left or not self.operation:
            return None
        ended, self.operation = self.operation, None
        ended.end = now + 1
        return ended

    def draw_kw(self) -> list[float]:
        """In each minute, by the contract's rules for idling and switching off."""
        given, off, kw = self.given, self.given.switch_off, [self.busy_kw.get(t, 0.0) for t in range(END)]
        for last, first in pairwise(self.busy_kw):
            gap = [t for t in range(last + 1, first) if self.is_open[t] and t not in self.down]
            pays = len(gap) >= off.min_off_minutes and len(gap) * given.idle_power_kw > 60 * off.restart_kwh
            if given.HasField("switch_off") and pays:
                kw[first] += 60 * off.restart_kwh
            else:
                for minute in gap:
                    kw[minute] = given.idle_power_kw
        return kw

    def _begin(self, now: int) -> None:
        operation, setup_from, start_from = self.queue[0]
        if setup := self.setup_minutes(operation):
            if now >= setup_from and self.fits(now, setup):
                self.family, self.minutes_left = operation.order.like.family, setup
        elif now >= max(start_from, operation.arrival()) and self.fits(now, operation.minutes[self.id]):
            self.queue.popleft()
            self.operation, operation.has_begun = operation, True
            self.minutes_left = max(round(operation.minutes[self.id] * operation.factor), 1)


class Floor:
    """Orders are drawn anew from the plant's book. The seed settles them, overruns and breakdowns."""

    def __init__(self, plant: pb.Snapshot, seed: int, conditions: Conditions) -> None:
        self.plant, random = plant, Random(seed)
        matrices = {each.id: each for each in plant.setup_matrices}
        self.machines = {
            each.id: Machine(each, stage, matrices.get(each.setup_matrix_id, pb.SetupMatrix()))
            for stage in plant.stages
            for each in stage.machines
        }
        self.orders = _draw_orders(plant, conditions, random)
        self.operations = {(o.id, each.stage.id): each for o in self.orders for each in o.operations}
        # By stage: work whose order is known and whose previous operation has ended.
        self.waiting: dict[str, list[Operation]] = {stage.id: [] for stage in plant.stages}
        for machine, day in product(self.machines.values(), range(conditions.days)):
            chance, start = random.random(), _morning(day) + random.randrange(60 * OPEN_HOURS["two"])
            minutes = random.randint(*_BREAKDOWN_MINUTES)
            if chance < conditions.breakdowns:
                machine.down.update(range(start, start + minutes))

    def run(self, fill_queues: Callable[[int], None]) -> None:
        for now in range(END):
            if now % DAY == 0:
                if all(order.end for order in self.orders):
                    return
                for first in (order.operations[0] for order in self.orders if order.known == now):
                    self.waiting[first.stage.id].append(first)
            fill_queues(now)
            for machine in self.machines.values():
                if (ended := machine.work(now)) and ended.after:
                    self.waiting[ended.after.stage.id].append(ended.after)
        raise RuntimeError(f"Some orders are still open after {END // DAY} days. Lower the load.")

    def open_orders(self, now: int) -> list[Order]:
        return [order for order in self.orders if order.known <= now and order.end is None]

    def seconds(self, minute: int) -> int:
        """Since 1970."""
        return self.plant.start_time.seconds + 60 * minute

    def minute(self, seconds: int) -> int:
        return round((seconds - self.plant.start_time.seconds) / 60)

    def snapshot(self, now: int) -> pb.Snapshot:
        """As an MES would report it: it knows of a breakdown once that has begun."""
        snapshot = pb.Snapshot()
        snapshot.CopyFrom(self.plant)
        snapshot.ClearField("jobs")
        snapshot.start_time.FromSeconds(self.seconds(now))
        running: dict[Operation, pb.Running] = {}
        for given in (each for stage in snapshot.stages for each in stage.machines):
            machine = self.machines[given.id]
            given.current_family, left = machine.family, machine.minutes_left
            if (back := next(t for t in count(now) if t not in machine.down)) > now:
                given.downtime.add(start_time=snapshot.start_time).end_time.FromSeconds(self.seconds(back))
            if machine.operation:
                running[machine.operation] = pb.Running(machine_id=machine.id, remaining_minutes=left)
            # A setup whose order has yet to arrive cannot be reported, and counts as finished.
            elif left and machine.queue and (coming := machine.queue[0].operation).arrival() <= now:
                left += coming.minutes[machine.id]
                running[coming] = pb.Running(machine_id=machine.id, remaining_minutes=left)
        for order in self.open_orders(now):
            job = snapshot.jobs.add(id=order.id, family=order.like.family, weight=order.like.weight)
            job.due_time.FromSeconds(self.seconds(order.due))
            for operation in order.operations:
                job.operations.append(operation.given)
                if operation.end is not None:
                    job.operations[-1].done.end_time.FromSeconds(self.seconds(operation.end))
                elif operation in running:
                    job.operations[-1].running.CopyFrom(running[operation])
        return snapshot

    def figures(self) -> dict[str, float]:
        kw = [sum(each) for each in zip(*(m.draw_kw() for m in self.machines.values()), strict=True)]
        prices = [period.price_per_kwh for period in self.plant.tariff.periods]  # by the hour
        late = [(order.end - order.due, order.like.weight) for order in self.orders if order.end > order.due]
        return {
            "orders": len(self.orders),
            "late": len(late),
            "tardiness_hours": sum(minutes * weight for minutes, weight in late) / 60,
            "kwh": sum(kw) / 60,
            "bill": sum(power * prices[t // 60 % len(prices)] for t, power in enumerate(kw)) / 60,
        }


def _draw_orders(plant: pb.Snapshot, conditions: Conditions, random: Random) -> list[Order]:
    """In the order in which they become known."""
    stages, noise, orders = {stage.id: stage for stage in plant.stages}, conditions.noise, []
    per_day = round(conditions.load * len(plant.jobs) / len({job.due_time.seconds for job in plant.jobs}))
    for number in range(conditions.days * per_day):
        like, day = random.choice(plant.jobs), 1 + number // per_day
        known = _morning(max(day - random.randint(*_NOTICE_DAYS), 0))
        orders.append(order := Order(f"WO{number}", like, _morning(day) + _DUE_MINUTE, known))
        for given in like.operations:
            Operation(order, given, stages[given.stage_id], random.lognormvariate(-(noise**2) / 2, noise))
    random.shuffle(orders)
    return sorted(orders, key=lambda order: order.known)


def _morning(working_day: int) -> int:
    return (working_day // 5 * 7 + working_day % 5) * DAY
