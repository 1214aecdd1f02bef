"""For each machine, all that it could do, with the most urgent first."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, mean, record, zeros
from wattplan_service.engine.jit.kernels import kernel
from wattplan_service.engine.jit.structs import struct
from wattplan_service.engine.model import NONE
from wattplan_service.engine.model.records import FOREVER
from wattplan_service.engine.rules.calendars import latest_span, seek
from wattplan_service.engine.timing.problem import Problem

# Urgency allows this many times the work that is left, for the waiting on the way.
_ALLOWANCE = 2
# What an operation that is to start by some time gains in merit.
_URGED = 50
_ENTRY = record(
    option="i4",
    operation="i4",
    next_alike="i4",  # the machine's next entry of the same family, or NONE
    next_pin="i4",  # for a pinned one: the machine's next, or NONE
    due_clock="i4",  # the machine's open time before the operation should start
    work_left="f4",  # in seconds, from this operation to the job's end
    merit="f4",  # the logarithm of weight over time
    slowness="f4",  # the seconds beyond those of the operation's quickest option
    waste="f4",  # the energy beyond that of its thriftiest, as a share of that
    is_pinned="?",
)


@struct
class Queues:
    entries: Array
    first_entry: Array  # [machine], with one entry more
    entry_of: Array  # [option]
    first_pin: Array  # [machine]: an entry, or NONE
    usual_setup: float  # the mean of those that take time


def new_queues(problem: Problem, makespan: int) -> Queues:
    """No job is taken to be due later than `makespan`, so that long routes start in time."""
    operations, options = problem.operations, problem.options
    counts = (operations["stop_option"] - operations["first_option"]) * ~operations["is_fixed"]
    due, work_left = np.zeros((2, len(operations)), np.int64)
    _note_urgency(problem, makespan, problem.machines["period"].copy(), due, work_left)
    # Ties go by family, so that the order in which jobs are sent does not matter.
    by_urgency = np.lexsort((-work_left, options["family"][operations["first_option"]], due))
    by_urgency = by_urgency[counts[by_urgency] > 0]
    counts = counts[by_urgency]
    firsts = counts.cumsum() - counts
    usable = np.repeat(operations["first_option"][by_urgency] - firsts, counts) + np.arange(counts.sum())

    entries, seconds = zeros(len(usable), _ENTRY), options["seconds"][usable]
    entries["option"], entries["operation"] = usable, np.repeat(by_urgency, counts)
    entries["work_left"] = work_left[entries["operation"]]
    weights = operations["weight"][problem.job_first[operations["job"][by_urgency] + 1] - 1]
    weights = np.maximum(weights / (mean(weights) or 1), 0.1)
    # Rounded, because logarithms differ in their last bits between machines.
    entries["merit"] = np.log(np.repeat(weights, counts) / seconds).round(4)
    entries["merit"] += _URGED * (operations["start_by"] < FOREVER)[entries["operation"]]
    entries["is_pinned"] = (operations["not_before"] > 0)[entries["operation"]] & (
        np.repeat(counts, counts) == 1
    )
    energy = seconds * options["kw"][usable] + 1e-3 * problem.usual_kw * problem.usual_seconds
    entries["slowness"] = seconds - np.repeat(np.minimum.reduceat(seconds, firsts), counts)
    entries["waste"] = energy / np.repeat(np.minimum.reduceat(energy, firsts), counts) - 1

    machines = options["machine"][usable].astype(np.int16)
    first_entry = np.append(0, np.bincount(machines, minlength=len(problem.machines)).cumsum())
    setups = np.append(problem.setups.seconds, options["own_setup"])
    queues = Queues(
        entries.take(np.argsort(machines, kind="stable")),
        first_entry,
        zeros(len(options), np.int32),
        np.full(len(problem.machines), NONE),
        mean(setups[setups > 0]) or 1.0,
    )
    _link_entries(problem, queues, due, np.full(options["family"].max() + 2, NONE))
    pins = np.flatnonzero(queues.entries["is_pinned"])
    for pin in pins[np.argsort(-operations["not_before"][queues.entries["operation"][pins]], kind="stable")]:
        machine = options["machine"][queues.entries["option"][pin]]
        queues.entries["next_pin"][pin], queues.first_pin[machine] = queues.first_pin[machine], pin
    return queues


@kernel
def _note_urgency(problem: Problem, makespan: int, cursors: Array, due: Array, work_left: Array) -> None:
    for position in range(len(problem.order) - 1, -1, -1):
        index = problem.order[position]
        operation, seconds = problem.operations[index], 0
        end = min(operation.due, problem.options[operation.first_option].margin_end, makespan)
        for arc in problem.successors[operation.first_successor : operation.stop_successor]:
            end = min(end, due[arc.operation] - arc.lag)
            work_left[index] = max(work_left[index], work_left[arc.operation])
        for option in range(operation.first_option, operation.stop_option):
            seconds += problem.options[option].seconds
        seconds //= operation.stop_option - operation.first_option
        work_left[index] += seconds
        machine = problem.options[operation.first_option].machine
        due[index], _, cursors[machine] = latest_span(
            problem.periods, cursors[machine], max(end, -FOREVER), _ALLOWANCE * seconds, True
        )
        due[index] = min(due[index], operation.start_by - seconds)


@kernel
def _link_entries(problem: Problem, queues: Queues, due: Array, last_of_family: Array) -> None:
    for machine in range(len(problem.machines)):
        cursor = problem.machines[machine].period
        for index in range(queues.first_entry[machine], queues.first_entry[machine + 1]):
            entry, time = queues.entries[index], max(due[queues.entries[index].operation], -FOREVER)
            cursor = seek(problem.periods, cursor, time)
            period, family = problem.periods[cursor], problem.options[entry.option].family
            entry.due_clock = period.clock + max(time - period.open, 0)
            if last_of_family[family] >= queues.first_entry[machine]:
                queues.entries[last_of_family[family]].next_alike = index
            queues.entry_of[entry.option], last_of_family[family], entry.next_alike = index, index, NONE
