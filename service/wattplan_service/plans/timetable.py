"""Several plans of one shop side by side, in the order in which a Plan lists its operations."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wattplan_service.engine.model import NONE, Bools, Floats, Ints, Schedule
from wattplan_service.shop.progress import Kind
from wattplan_service.shop.shop import Shop

LONG_AGO = -(1 << 40)


class BrokenPlanError(Exception):
    """The search made a plan that cannot be carried out. This is never the caller's fault."""


@dataclass(frozen=True)
class Rows:
    """Arrays by [plan, row], machine by machine and in time order: what the shop asks of each row."""

    job: Ints
    stage: Ints
    machine: Ints
    cell: Ints  # indexes the shop's flattened [stage, job] arrays
    kind: Ints
    opens_machine: Bools  # the first row of its machine
    pauses: Bools  # while the machine is closed
    setup_seconds: Ints
    setup_kw: Floats
    process_seconds: Ints
    process_kw: Floats


@dataclass(frozen=True)
class Timetable(Rows):
    """Rows with their times, in seconds from the start. Without a setup, its two times equal `start`."""

    setup_start: Ints
    setup_end: Ints
    start: Ints
    end: Ints

    @cached_property
    def free_at(self) -> Ints:
        """When the rows ahead on the same machine have all ended; LONG_AGO for a machine's first."""
        offset = self.machine << 36
        latest = np.maximum.accumulate(self.end + offset, axis=1) - offset
        return np.where(self.opens_machine, LONG_AGO, np.roll(latest, 1, axis=1))

    def left_at(self, shop: Shop) -> Ints:
        """By [stage, plan, job], with one stage more: when the job has left all earlier ones, or LONG_AGO."""
        stage_count, job_count = shop.visits.shape
        left_at = np.full((stage_count + 1, len(self.job), job_count), LONG_AGO)
        left_at[self.stage + 1, np.arange(len(self.job))[:, None], self.job] = self.end
        for stage in range(1, stage_count + 1):
            np.maximum(left_at[stage], left_at[stage - 1], out=left_at[stage])
        return left_at


def lay_out(shop: Shop, schedules: Sequence[Schedule]) -> Timetable:
    """The search's schedules, each with the shop's fixed work."""
    machine, setup_start, start = (np.stack(arrays) for arrays in zip(*schedules, strict=True))
    fixed, is_fixed = shop.fixed, shop.fixed.machine != NONE
    if ((machine >= 0) != (shop.visits & ~is_fixed)).any() or (machine >= len(shop.machine_ids)).any():
        raise BrokenPlanError("a schedule does not give a machine to exactly the shop's operations")
    for array, values in (machine, fixed.machine), (setup_start, fixed.setup_start), (start, fixed.start):
        array[:, is_fixed] = values[is_fixed]

    # Sorting one packed key is several times faster than an argsort.
    cell_count, cells = shop.visits.size, np.flatnonzero(shop.visits)
    cell_bits = cell_count.bit_length()
    keys = machine.reshape(len(schedules), cell_count).take(cells, axis=1).astype(np.int64) << 32
    keys |= start.reshape(len(schedules), cell_count).take(cells, axis=1).view(np.uint32)
    keys = keys << cell_bits | cells
    keys.sort(axis=1)
    rows = rows_of(shop, keys & ((1 << cell_bits) - 1), keys >> (cell_bits + 32))
    entry = rows.cell + np.arange(len(schedules))[:, None] * cell_count
    row_start, row_setup_start = start.take(entry).astype(np.int64), setup_start.take(entry).astype(np.int64)
    return Timetable(
        **vars(rows),
        setup_start=row_setup_start,
        setup_end=shop.opening.end_of(rows.machine, row_setup_start, rows.setup_seconds, rows.pauses),
        start=row_start,
        end=shop.opening.end_of(rows.machine, row_start, rows.process_seconds, rows.pauses),
    )


def rows_of(shop: Shop, cell: Ints, machine: Ints) -> Rows:
    stage = cell // max(len(shop.job_ids), 1)
    job = cell - stage * len(shop.job_ids)
    kind, pair = shop.fixed.kind.take(cell), job * len(shop.machine_ids) + machine
    opens_machine, running = np.diff(machine, axis=1, prepend=NONE) != 0, kind == Kind.RUNNING.value
    setup_seconds, setup_kw = _setups(shop, job, machine, opens_machine)
    return Rows(
        job=job,
        stage=stage,
        machine=machine,
        cell=cell,
        kind=kind,
        opens_machine=opens_machine,
        pauses=shop.stages.pausable[stage] | running,
        setup_seconds=setup_seconds * ~running,
        setup_kw=setup_kw,
        process_seconds=shop.duration_seconds.take(pair),
        process_kw=shop.power_kw.take(pair),
    )


def _setups(shop: Shop, job: Ints, machine: Ints, opens_machine: Bools) -> tuple[Ints, Floats]:
    setups = shop.setups
    seconds, power_kw = np.zeros(job.size, np.int64), setups.machine_kw[machine.ravel()]
    after = setups.job_family[job]
    before = np.where(opens_machine, setups.current_family[machine], np.roll(after, 1, axis=1))
    # Grouped by table. A stable sort of 16-bit values is a radix sort.
    table = setups.machine_table.astype(np.int16)[machine].ravel()
    order = np.argsort(table, kind="stable")
    edges = np.searchsorted(table[order], np.arange(len(setups.tables) + 1, dtype=np.int16))
    for index in range(len(setups.tables)):
        rows = order[edges[index] : edges[index + 1]]
        seconds[rows], power_kw[rows] = setups.between(
            index, machine.take(rows), before.take(rows), after.take(rows)
        )
    return seconds.reshape(job.shape), power_kw.reshape(job.shape)
