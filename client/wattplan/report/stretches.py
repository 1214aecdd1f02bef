"""What each machine does and draws over time, which a result leaves to be worked out from its snapshot."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from wattplan.errors import InputError
from wattplan.files.text import quote
from wattplan.report.calendars import Window, closed_spans, outside
from wattplan.report.rates import Rates, read_rates
from wattplan.v1.plan_pb2 import Plan, PlannedOperation
from wattplan.v1.snapshot_pb2 import Machine, Snapshot

SETUP, PROCESS, IDLE, OFF = range(4)
NO_JOB = -1


class Stretch(NamedTuple):
    state: int
    begin: int
    end: int
    power_kw: float
    job: int = NO_JOB


class Floor:
    """A snapshot, indexed for drawing its plans."""

    def __init__(self, snapshot: Snapshot, window: Window) -> None:
        self.window = window
        self.machines = [machine for stage in snapshot.stages for machine in stage.machines]
        calendars = {calendar.id: calendar for calendar in snapshot.calendars}
        self.closed = [closed_spans(each, calendars.get(each.calendar_id), window) for each in self.machines]
        self.prices = read_rates(snapshot.tariff, "price_per_kwh", window)
        self.carbon = read_rates(snapshot.tariff, "co2_g_per_kwh", window)
        self.job_index = {job.id: index for index, job in enumerate(snapshot.jobs)}
        self._families = [job.family or job.id for job in snapshot.jobs]
        self._operations = {(job.id, step.stage_id): step for job in snapshot.jobs for step in job.operations}
        self._first_family = {machine.id: machine.current_family for machine in self.machines}
        for (job_id, _), step in self._operations.items():
            if step.HasField("running"):
                self._first_family[step.running.machine_id] = self._families[self.job_index[job_id]]
        self._setup_powers = {
            matrix.id: ({family: row for row, family in enumerate(matrix.families)}, matrix.power_kw)
            for matrix in snapshot.setup_matrices
            if len(matrix.power_kw) == len(matrix.families) ** 2
        }

    def stretches(self, plan: Plan) -> list[list[Stretch]]:
        """By machine, in time order. Raises InputError unless they add up to the plan's own figures."""
        rows = defaultdict(list)
        for row in plan.operations:
            if (row.job_id, row.stage_id) not in self._operations:
                raise mismatch(f"it has no job {quote(row.job_id)} at stage {quote(row.stage_id)}")
            rows[row.machine_id].append(row)
        if unknown := rows.keys() - {machine.id for machine in self.machines}:
            raise mismatch(f"it has no machine {quote(min(unknown))}")
        off_periods = {usage.machine_id: usage.off_periods for usage in plan.machines}
        makespan = round(plan.makespan_minutes * 60)
        lanes, restarts = [], []
        for machine, closed in zip(self.machines, self.closed, strict=True):
            busy = [
                Stretch(work.state, *part, work.power_kw, work.job)
                for work in self._work(machine, rows[machine.id])
                for part in outside(closed, work.begin, work.end)
            ]
            off_ends = {self.window.at(period.end_time) for period in off_periods.get(machine.id, ())}
            restarts += [(end, machine.switch_off.restart_kwh) for end in off_ends]
            lane, spans = list(busy), [(stretch.begin, stretch.end) for stretch in busy]
            if machine.always_on:
                spans, closed = [(0, 0), *spans, (makespan, makespan)], []
            for (_, begin), (end, _) in pairwise(spans):
                state, power_kw = (OFF, 0.0) if end in off_ends else (IDLE, machine.idle_power_kw)
                lane += [Stretch(state, *part, power_kw) for part in outside(closed, begin, end)]
            lanes.append(sorted(lane, key=lambda stretch: stretch.begin))
        self._check(plan, [stretch for lane in lanes for stretch in lane], restarts)
        return lanes

    def _work(self, machine: Machine, rows: list[PlannedOperation]) -> Iterator[Stretch]:
        at, before = self.window.at, self._first_family[machine.id]
        for row in sorted(rows, key=lambda row: row.start_time.seconds):
            job = self.job_index[row.job_id]
            if row.HasField("setup_start_time"):
                power_kw = self._setup_kw(machine, before, self._families[job])
                yield Stretch(SETUP, at(row.setup_start_time), at(row.setup_end_time), power_kw, job)
            yield Stretch(PROCESS, at(row.start_time), at(row.end_time), self._process_kw(machine, row), job)
            before = self._families[job]

    def _setup_kw(self, machine: Machine, before: str, after: str) -> float:
        row_of, powers_kw = self._setup_powers.get(machine.setup_matrix_id) or ({}, [])
        if before in row_of and after in row_of:
            return powers_kw[row_of[before] * len(row_of) + row_of[after]]
        return machine.setup_power_kw

    def _process_kw(self, machine: Machine, row: PlannedOperation) -> float:
        operation = self._operations[row.job_id, row.stage_id]
        for option in operation.machines:
            if option.machine_id == row.machine_id and option.HasField("power_kw"):
                return option.power_kw
        return operation.power_kw if operation.HasField("power_kw") else machine.process_power_kw

    def _check(self, plan: Plan, stretches: list[Stretch], restarts: list[tuple[int, float]]) -> None:
        for name, stated, is_stated, rates, divisor in (
            ("energy in kWh", plan.energy_kwh, True, Rates([(0, 1.0)]), 1),
            ("cost", plan.cost, plan.HasField("cost"), self.prices, 1),
            ("CO2 in kg", plan.co2_kg, plan.HasField("co2_kg"), self.carbon, 1000),
        ):
            if is_stated != (rates is not None):
                raise mismatch(f"only one of the two has a tariff for the {name}")
            if rates is not None:
                drawn = sum(rates.over(each.begin, each.end) * each.power_kw for each in stretches) / 3600
                total = (drawn + sum(rates.at(time) * kwh for time, kwh in restarts)) / divisor
                if not math.isclose(total, stated.total, rel_tol=1e-6, abs_tol=1e-4):
                    raise mismatch(
                        f"it puts plan {plan.rank}'s {name} at {total:,.4f}, not {stated.total:,.4f}"
                    )


def mismatch(reason: str) -> InputError:
    return InputError(
        f"the result was not planned from this snapshot: {reason}. "
        "Give the snapshot that was solved, with the same tariff."
    )
