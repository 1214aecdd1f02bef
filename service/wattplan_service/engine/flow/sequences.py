"""A schedule as each machine's sequence of jobs, which is what timing and local search work on."""

import numpy as np

from wattplan_service.engine.flow.decoder import PLACED_BITS
from wattplan_service.engine.flow.shop import FlowShop, changeover
from wattplan_service.engine.jit.arrays import Array, record, zeros
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model.records import FOREVER

# `source` and `target` index `ready` and `due`: this visit of the job, and its next.
# `energy` includes `setup_energy`.
_OPERATION = record(
    job="i4", family="i4", source="i4", target="i4", duration="i4", setup="i4", energy="f4", setup_energy="f4"
)
# `begin` and `end` are those of the machine's first setup and last operation in the latest timing.
_QUEUE = record(count="i8", work="i8", energy="f8", begin="i8", end="i8")


@struct
class Sequences:
    operations: Array  # [machine, position]
    queues: Array  # [machine]
    # [stage x job], with one stage more for the finished job: when it leaves the stage before...
    ready: Array
    due: Array  # ...and the latest that it may


def new_sequences(shop: FlowShop) -> Sequences:
    machine_count, job_count = shop.options.shape
    slots = (len(shop.stages) + 1) * job_count
    ready = zeros(slots, np.int64)
    ready[shop.jobs["first_stage"] * job_count + np.arange(job_count)] = shop.jobs["ready"]
    operations = zeros((machine_count, job_count + 1), _OPERATION)
    return Sequences(operations, zeros(machine_count, _QUEUE), ready, zeros(slots, np.int64))


@kernel
def link(shop: FlowShop, sequences: Sequences, index: int) -> None:
    """Fills in all else about a machine's operations from their jobs."""
    machine, queue, job_count = shop.machines[index], sequences.queues[index], len(shop.jobs)
    row, options = sequences.operations[index], shop.options[index]
    family, work, energy = machine.family, 0, 0.0
    for position in range(queue.count):
        operation = row[position]
        option = options[operation.job]
        setup, setup_energy = changeover(shop, index, family, option.family)
        family = option.family
        operation.family, operation.duration, operation.setup = family, option.duration, setup
        operation.source = machine.stage * job_count + operation.job
        operation.target = option.next_stage * job_count + operation.job
        both = setup_energy + option.duration * np.float64(option.kw)
        operation.energy, operation.setup_energy = both, setup_energy
        work += setup + option.duration
        energy += both
    queue.work, queue.energy = work, energy


@inline
def _clear(sequences: Sequences) -> None:
    for queue in sequences.queues:
        queue.count = 0


@inline
def _append(sequences: Sequences, machine: int, job: int) -> None:
    queue = sequences.queues[machine]
    sequences.operations[machine, queue.count].job = job
    queue.count += 1


@kernel
def link_all(shop: FlowShop, sequences: Sequences) -> None:
    for machine in range(len(sequences.queues)):
        link(shop, sequences, machine)


@kernel
def load_lane(shop: FlowShop, sequences: Sequences, placed: Array, lane: int) -> None:
    """Takes the sequences from one lane of the decoder's output."""
    _clear(sequences)
    for index in range(len(placed)):
        code = placed[index, lane]
        if code >= 0:
            _append(sequences, code >> PLACED_BITS, code & ((1 << PLACED_BITS) - 1))
    link_all(shop, sequences)


@kernel
def load_plan(shop: FlowShop, sequences: Sequences, stored: Array) -> None:
    """Takes the sequences of a stored plan, without its times."""
    _clear(sequences)
    for entry in stored:
        option = shop.problem.options[entry.option]
        _append(sequences, option.machine, shop.problem.operations[option.operation].job)
    link_all(shop, sequences)


@kernel
def save_plan(shop: FlowShop, sequences: Sequences, stored: Array) -> None:
    """With the times in `ready`."""
    index, tick = 0, shop.problem.grid
    for machine in range(len(sequences.queues)):
        for operation in sequences.operations[machine, : sequences.queues[machine].count]:
            entry, start = stored[index], sequences.ready[operation.target] - operation.duration
            entry.option = shop.sources[machine, operation.job]
            entry.hold = entry.start = min(start * tick, FOREVER)
            entry.setup_start = min((start - operation.setup) * tick, FOREVER)
            index += 1
