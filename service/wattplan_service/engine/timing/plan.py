"""A plan: each operation's option, its place in its machine's queue, and the times that follow."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, Record, new_record, record, sort, zeros
from wattplan_service.engine.jit.kernels import inline, kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.timing.problem import Problem

SLOT = record(
    option="i4",
    machine="i4",
    before="i4",
    after="i4",  # NONE until it is placed
    hold="i4",  # processing starts no earlier: this is how a plan waits on purpose
    setup="i4",  # in seconds
    setup_start="i4",
    setup_end="i4",
    start="i4",
    end="i4",
    period="i4",  # of its machine, in which it ends
    gap="i4",  # the machine's open time between the operation before and this one's setup
    cost="f8",  # of that gap, its setup and its processing
    unused="f8",  # fills the cache line
)
_POSITION_BITS = 31


@struct
class Plan:
    # By operation, and then one for each machine, which closes its queue to a ring and ends at 0.
    slots: Array
    order: Array  # the operations as placed, each after its predecessors and those ahead on its machine
    state: Record
    keys: Array  # room for sorting


def new_plan(problem: Problem) -> Plan:
    count = len(problem.operations)
    slots, order = zeros(count + len(problem.machines), SLOT), zeros(count, np.int32)
    return Plan(slots, order, new_record(record(placed="i8")), zeros((2, count), np.int64))


@inline
def ring_of(problem: Problem, machine: int) -> int:
    """The slot before a machine's first operation and after its last."""
    return len(problem.operations) + machine


@inline
def last_on(problem: Problem, plan: Plan, machine: int) -> int:
    return plan.slots[ring_of(problem, machine)].before


@inline
def link_after(plan: Plan, before: int, index: int) -> None:
    slots = plan.slots
    after = slots[before].after
    slots[index].before, slots[index].after, slots[index].machine = before, after, slots[before].machine
    slots[before].after = slots[after].before = index


@inline
def unlink(plan: Plan, index: int) -> None:
    slot = plan.slots[index]
    plan.slots[slot.before].after, plan.slots[slot.after].before = slot.after, slot.before


@kernel
def sort_by_start(plan: Plan, first: int, stop: int) -> None:
    """Sorts a part of the order. Equal starts keep their places."""
    keys, spare = plan.keys[0, : stop - first], plan.keys[1]
    for offset in range(len(keys)):
        keys[offset] = plan.slots[plan.order[first + offset]].start << _POSITION_BITS | offset
    sort(keys, spare)
    for offset in range(len(keys)):
        spare[offset] = plan.order[first + (keys[offset] & ((1 << _POSITION_BITS) - 1))]
    for offset in range(len(keys)):
        plan.order[first + offset] = spare[offset]
