"""What goes into the engine and what comes out: indices, kW, and whole seconds from the plan's start."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

NONE = -1
# No span, due time or horizon is longer, so a few of them add up within 32 bits.
MAX_SECONDS = 1 << 28


@dataclass(frozen=True)
class SetupTable:
    families: Ints  # the family of each row and column
    seconds: Ints  # [from, to]
    power_kw: Floats | None  # [from, to]; None: the machine's
    default_seconds: int  # between two families of which one or both are not listed


@dataclass(frozen=True)
class Stages:
    first_machine: Ints  # one entry more than stages: machines are numbered stage by stage
    transfer_seconds: Ints
    setup_needs_job: Bools
    pausable: Bools


@dataclass(frozen=True)
class Machines:
    idle_kw: Floats
    setup_kw: Floats
    table: Ints  # index into Model.setup_tables, or NONE
    family: Ints  # what it is set up for at `free_at`, or NONE
    calendar: Ints  # index into Model.open_periods, or NONE for always open
    always_on: Bools
    free_at: Ints  # the end of its fixed work; above zero, the machine is on from then
    # It is off in a gap whose open time is at least `min_off_seconds`, if idling would take more than
    # `restart_kwh`. That is infinite for a machine that stays on. None: all stay on.
    restart_kwh: Floats | None = None
    min_off_seconds: Ints | None = None


@dataclass(frozen=True)
class Jobs:
    family: Ints
    ready_at: Ints  # when it is at the first stage where it has free work, transfer included
    due_at: Ints  # from 0 to MAX_SECONDS, which also stands for never
    weight: Floats


@dataclass(frozen=True)
class FixedWork:
    """What the goals amount to whatever the search does: running and committed work, time overdue."""

    end_seconds: int = 0
    # An always-on machine is charged its idle power over the whole makespan, so its fixed work
    # counts here only with what it draws above that.
    energy_kwh: float = 0.0
    weighted_tardiness_seconds: float = 0.0
    priced: float = 0.0  # the same energy at the model's rates, if it has any


@dataclass(frozen=True)
class Rates:
    """What a kWh counts for in the energy goal, money or carbon. The last value holds for ever."""

    start_seconds: Ints  # rising, from 0
    per_kwh: Floats


@dataclass(frozen=True)
class Model:
    """The operations that are free to be planned. A job may have none."""

    stages: Stages
    machines: Machines
    jobs: Jobs
    # [job, machine]; 0 where it cannot run. A job skips a stage where none of the machines can run it.
    duration_seconds: Ints
    power_kw: Floats
    setup_tables: tuple[SetupTable, ...]
    # Each [period, (open, close)]: sorted, not touching, within the horizon.
    open_periods: tuple[Ints, ...]
    horizon_seconds: int
    fixed: FixedWork = FixedWork()
    rates: Rates | None = None  # None: the energy goal is the kWh


class Schedule(NamedTuple):
    """Arrays by [stage, job]. Without a setup, `setup_start` equals `start`."""

    machine: NDArray[np.int32]  # NONE where the job has no free operation; the times are then 0
    setup_start: NDArray[np.int32]
    start: NDArray[np.int32]


class Algorithm(Enum):
    MEMETIC = auto()
    MOGA = auto()
    SPEA2 = auto()
    PESA2 = auto()


class TimeGoal(Enum):
    MAKESPAN = auto()
    TARDINESS = auto()


@dataclass(frozen=True)
class Options:
    algorithm: Algorithm = Algorithm.MEMETIC
    time_goal: TimeGoal = TimeGoal.MAKESPAN
    seed: int = 0
    max_evaluations: int | None = None
    # None: twice the baseline's makespan, or a day more than it, whichever is longer.
    max_makespan_seconds: int | None = None
    # A plan to start from. Entries may be NONE, and times may be out of date or negative.
    previous: Schedule | None = None


class Bounds(NamedTuple):
    """Proven: no plan is below any of them."""

    makespan_seconds: int
    energy_kwh: float
    weighted_tardiness_seconds: float
