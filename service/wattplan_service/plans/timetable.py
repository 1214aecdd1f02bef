"""Several plans of one shop side by side, in the order in which a Plan lists its operations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wattplan_service.engine.model import NONE, Bools, Floats, Ints, Schedule
from wattplan_service.shop.shop import Shop


class BrokenPlanError(Exception):
    """The search made a plan that cannot be carried out. This is never the caller's fault."""


@dataclass(frozen=True)
class Timetable:
    """Arrays by [plan, row]. Rows go machine by machine, in time order; times are from the start."""

    job: Ints
    stage: Ints
    machine: Ints
    opens_machine: Bools  # the first row of its machine
    # Without a setup, both equal `start`.
    setup_start: Ints
    setup_end: Ints
    start: Ints
    end: Ints
    # What the shop asks of this row, whatever its times are.
    setup_seconds: Ints
    setup_kw: Floats
    process_seconds: Ints
    process_kw: Floats

    def gap_seconds(self) -> Ints:
        """From the end of the row before on the same machine, and 0 for a machine's first."""
        return np.where(self.opens_machine, 0, self.setup_start - np.roll(self.end, 1, axis=1))


def lay_out(shop: Shop, schedules: Sequence[Schedule]) -> Timetable:
    machine, setup_start, start = (np.stack(arrays) for arrays in zip(*schedules, strict=True))
    machine_count = len(shop.machine_ids)
    if ((machine >= 0) != shop.visits).any() or (machine >= machine_count).any():
        raise BrokenPlanError("a schedule does not give a machine to exactly the shop's operations")

    # Sorting one packed key is several times faster than an argsort.
    cell_count, cells = shop.visits.size, np.flatnonzero(shop.visits)
    cell_bits = cell_count.bit_length()
    keys = machine.reshape(len(schedules), cell_count).take(cells, axis=1).astype(np.int64) << 32
    keys |= start.reshape(len(schedules), cell_count).take(cells, axis=1).view(np.uint32)
    keys = keys << cell_bits | cells
    keys.sort(axis=1)
    cell, row_machine = keys & ((1 << cell_bits) - 1), keys >> (cell_bits + 32)
    stage = cell // max(len(shop.job_ids), 1)
    job = cell - stage * len(shop.job_ids)
    cell += np.arange(len(schedules))[:, None] * cell_count
    row_start, row_setup_start = start.take(cell).astype(np.int64), setup_start.take(cell).astype(np.int64)

    opens_machine = np.diff(row_machine, axis=1, prepend=NONE) != 0
    setup_seconds, setup_kw = _setups(shop, job, row_machine, opens_machine)
    pair = job * machine_count + row_machine
    process_seconds = shop.duration_seconds.take(pair)
    return Timetable(
        job=job,
        stage=stage,
        machine=row_machine,
        opens_machine=opens_machine,
        setup_start=row_setup_start,
        setup_end=row_setup_start + setup_seconds,
        start=row_start,
        end=row_start + process_seconds,
        setup_seconds=setup_seconds,
        setup_kw=setup_kw,
        process_seconds=process_seconds,
        process_kw=shop.power_kw.take(pair),
    )


def _setups(shop: Shop, job: Ints, machine: Ints, opens_machine: Bools) -> tuple[Ints, Floats]:
    setups = shop.setups
    seconds, power_kw = np.zeros(job.size, np.int64), np.zeros(job.size)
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
