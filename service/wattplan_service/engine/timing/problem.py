"""The model packed for kernels."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, mean, record, zeros
from wattplan_service.engine.jit.kernels import inline
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model import MAX_SECONDS, NONE, Ints, Model
from wattplan_service.engine.model.records import ARC, FOREVER, MACHINE, OPERATION, OPTION
from wattplan_service.engine.rules.calendars import pack_periods
from wattplan_service.engine.rules.setups import Setups, pack_setups
from wattplan_service.engine.rules.switch_off import pack_switch_off
from wattplan_service.engine.rules.tariff import Tariff, pack_tariff

# A stored plan has one for each operation, in the order of placing. The times follow from the rest.
STORED = record(option="i4", hold="i4", setup_start="i4", start="i4")


@struct
class Problem:
    machines: Array
    operations: Array
    options: Array
    predecessors: Array
    successors: Array
    job_first: Array  # [job]: its first operation, with one entry more
    fixed: Array  # how every stored plan begins
    periods: Array
    setups: Setups
    tariff: Tariff
    horizon: int
    grid: int  # the greatest common divisor of all times: no plan gains by starting between two multiples
    always_on_kw: float
    usual_seconds: float  # of an operation
    usual_kw: float


def pack(model: Model) -> Problem:
    tariff = pack_tariff(model.rates)
    periods, first_periods = pack_periods(model, tariff)
    machines, given = zeros(len(model.machines.idle_kw), MACHINE), model.machines
    machines["idle_kw"], machines["setup_kw"] = given.idle_kw * ~given.always_on, given.setup_kw
    machines["always_on_kw"] = given.idle_kw * given.always_on
    machines["period"], machines["stage"] = first_periods[given.calendar], model.stages.of_machine
    pack_switch_off(given, machines)
    operations, options = _pack_operations(model), _pack_options(model)
    later = np.flatnonzero(~model.operations.is_first)
    lags = model.stages.transfer_seconds[model.operations.stage[later]]
    fixed = zeros(len(model.fixed.option), STORED)
    fixed["option"], fixed["hold"] = model.fixed.option, model.fixed.not_before.clip(0, FOREVER)
    return Problem(
        machines=machines,
        operations=operations,
        options=options,
        predecessors=_pack_arcs(operations, "predecessor", later, later - 1, lags),
        successors=_pack_arcs(operations, "successor", later - 1, later, lags),
        job_first=np.searchsorted(model.operations.job, np.arange(len(model.jobs.weight) + 1)),
        fixed=fixed,
        periods=periods,
        setups=pack_setups(model, machines, options),
        tariff=tariff,
        horizon=model.horizon_seconds,
        grid=_grid_seconds(model),
        always_on_kw=mean(machines["always_on_kw"]) * len(machines),
        usual_seconds=mean(model.options.seconds) or 1.0,
        usual_kw=mean(model.options.power_kw) or mean(given.idle_kw) or mean(given.setup_kw) or 1.0,
    )


def _pack_operations(model: Model) -> Array:
    given, jobs, stages = model.operations, model.jobs, model.stages
    operations = zeros(len(given), OPERATION)
    operations["job"], operations["stage"] = given.job, given.stage
    operations["ready"] = given.ready_at.clip(max=FOREVER)
    operations["first_option"], operations["stop_option"] = given.first_option[:-1], given.first_option[1:]
    operations["pausable"] = stages.pausable[given.stage]
    operations["setup_needs_job"] = stages.setup_needs_job[given.stage]
    operations["previous_machine"] = NONE
    fixed = given.of_option[model.fixed.option]
    operations["is_fixed"][fixed] = operations["pausable"][fixed[model.fixed.is_running]] = True
    # What no search can change is left out of the tardiness, since it can be so large as to hide the rest.
    counts = given.is_last & ~operations["is_fixed"] & (jobs.due_at[given.job] < MAX_SECONDS)
    operations["weight"] = jobs.weight[given.job] * counts
    operations["due"] = np.where(operations["weight"] > 0, jobs.due_at[given.job].clip(0), FOREVER)
    return operations


def _pack_options(model: Model) -> Array:
    given, machine_count = model.options, len(model.machines.family)
    options = zeros(len(given.machine) + machine_count, OPTION)
    own, starting = np.split(options, [len(given.machine)])
    own["machine"], own["seconds"], own["kw"] = given.machine, given.seconds, given.power_kw
    own["operation"], own["source"] = model.operations.of_option, np.arange(len(own))
    own["family"] = model.operations.family[model.operations.of_option]
    starting["machine"], starting["family"] = np.arange(machine_count), model.machines.family
    return options


def _pack_arcs(operations: Array, name: str, owners: Ints, others: Ints, lags: Ints) -> Array:
    order, arcs = np.argsort(owners, kind="stable"), zeros(len(owners), ARC)
    arcs["operation"], arcs["lag"] = others[order], lags[order]
    edges = np.searchsorted(owners[order], np.arange(len(operations) + 1))
    operations[f"first_{name}"], operations[f"stop_{name}"] = edges[:-1], edges[1:]
    return arcs


def _grid_seconds(model: Model) -> int:
    times = [
        model.options.seconds,
        model.stages.transfer_seconds,
        model.operations.ready_at,
        model.fixed.not_before,
        model.jobs.due_at[model.jobs.due_at < MAX_SECONDS].clip(0),
        model.machines.min_off_seconds,
        np.array([table.default_seconds for table in model.setup_tables], np.int64),
        *(table.seconds for table in model.setup_tables),
        *model.open_periods,
        *([] if model.rates is None else [model.rates.start_seconds]),
    ]
    grid = 3600
    for values in times:
        # Dividing is much quicker than Euclid's algorithm on each value.
        left_over = values[values // grid * grid != values]
        grid = int(np.gcd.reduce(np.flatnonzero(np.bincount(left_over % grid)), initial=grid))
    return grid


@inline
def option_on(problem: Problem, operation: Record, machine: int) -> int:
    """The operation's first option on a machine, or NONE."""
    index, count = operation.first_option, operation.stop_option - operation.first_option
    while count > 1:
        half = count >> 1
        index += half if problem.options[index + half - 1].machine < machine else 0
        count -= half
    return index if problem.options[index].machine == machine else NONE
