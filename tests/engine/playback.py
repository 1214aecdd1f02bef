"""Plays a schedule of any model out, second by second. It shares no code with the engine."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

NONE = -1


class BrokenRule(AssertionError):
    pass


class Outcome(NamedTuple):
    makespan: int
    energy: float  # in kW x seconds times the rate, with the demand charges
    tardiness: float
    ends: dict[int, int]  # by operation


def play(model, schedule):
    assert model.operations.of_option[schedule.option].tolist() == list(range(len(model.operations)))
    return play_part(model, dict(enumerate(zip(*(each.tolist() for each in schedule), strict=True))))


def play_part(model, rows):
    """`rows` has the option, setup start and start of some operations. Raises BrokenRule."""
    work = {}
    for machine in range(len(model.machines.idle_kw)):
        own = [index for index, row in rows.items() if model.options.machine[row[0]] == machine]
        family, free = model.machines.family[machine], 0
        for index in sorted(own, key=lambda index: rows[index][2]):
            work[index] = _Work(model, *rows[index], family)
            _require(work[index].begin >= free, f"operation {index} overlaps another")
            family, free = model.operations.family[index], work[index].end
    ends = {index: each.end for index, each in work.items()}
    _check_routes(model, work)
    makespan = max(ends.values())
    if model.resources:
        _check_resources(model.resources, work, makespan)
    power, restarts = sum(
        _draw(model, machine, work, makespan) for machine in range(len(model.machines.table))
    )
    rates = _by_second(model.rates.start_seconds, model.rates.per_kwh, makespan) if model.rates else 1
    energy = ((power + restarts) * rates).sum() + (_check_meter(model, work, power) if model.meter else 0)
    jobs, last_ends = model.jobs, {model.operations.job[index]: ends[index] for index in sorted(ends)}
    tardiness = sum(jobs.weight[job] * max(end - jobs.due_at[job], 0) for job, end in last_ends.items())
    return Outcome(makespan, energy, tardiness, ends)


def is_open(model, machine, second):
    calendar = model.machines.calendar[machine]
    if calendar == NONE or second > model.horizon_seconds:
        return True
    periods = model.open_periods[calendar]
    return bool(((periods[:, 0] <= second) & (second < periods[:, 1])).any())


def _setup_of(model, option, before):
    machine, after = (
        model.options.machine[option],
        model.operations.family[model.operations.of_option[option]],
    )
    if (own := _bound(model.own_setups, option)) is not None:
        return own * (before != after), model.machines.setup_kw[machine]
    return table_setup(model, machine, before, after)


def table_setup(model, machine, before, after):
    """Its seconds and kW, between two families."""
    kw = model.machines.setup_kw[machine]
    if model.machines.table[machine] == NONE or before == NONE:
        return 0, kw
    table = model.setup_tables[model.machines.table[machine]]
    listed = table.families.tolist()
    if before not in listed or after not in listed:
        return table.default_seconds * (before != after), kw
    cell = listed.index(before), listed.index(after)
    return table.seconds[cell], kw if table.power_kw is None else table.power_kw[cell]


class _Work:
    """The seconds in which an operation sets up and processes."""

    def __init__(self, model, option, begin, start, family):
        self.machine, self.begin, self.start = model.options.machine[option], begin, start
        setup, self.setup_kw = _setup_of(model, option, family)
        self.kw, self._model = model.options.power_kw[option], model
        self.setup, self.process = (
            self._seconds(begin, setup),
            self._seconds(start, model.options.seconds[option]),
        )
        self.end = self.process[-1] + 1
        _require(
            self.setup[-1] < start if setup else begin == start, f"the setup of option {option} is amiss"
        )

    def _seconds(self, start, count):
        model, worked, second = self._model, [], start
        while len(worked) < count:
            if is_open(model, self.machine, second):
                worked.append(second)
            else:
                pausable = model.stages.pausable[model.stages.of_machine[self.machine]]
                _require(worked and pausable, f"machine {self.machine} is closed at {second}")
            second += 1
        return worked


def _require(condition, message):
    if not condition:
        raise BrokenRule(message)


def _bound(bindings, index):
    return dict(zip(bindings.index.tolist(), bindings.seconds.tolist(), strict=True)).get(index)


def _by_second(starts, values, count):
    return values[np.searchsorted(starts, np.arange(count), "right") - 1]


def _check_routes(model, work):
    for index, own in work.items():
        stage = model.operations.stage[index]
        arrivals = [model.operations.ready_at[index]]
        arrivals += [work[before].end for before in model.links.before[model.links.after == index]]
        if index and model.operations.job[index - 1] == model.operations.job[index]:
            arrivals.append(work[index - 1].end + model.stages.transfer_seconds[stage])
            longest = _bound(model.max_waits, index)
            _require(longest is None or own.start - arrivals[-1] <= longest, f"{index} waits too long")
        first = own.begin if model.stages.setup_needs_job[stage] else own.start
        _require(first >= max(arrivals), f"operation {index} begins before its job is there")
        _require(own.start >= (_bound(model.not_before, index) or 0), f"operation {index} is before its pin")


def _check_resources(resources, work, makespan):
    taken = np.zeros((len(resources.capacities), makespan))
    for index, own in work.items():
        for needs, owner, seconds in (
            (resources.setup_needs, own.machine, own.setup),
            (resources.process_needs, own.machine, own.process),
            (resources.tools, index, list(range(own.begin, own.end))),
        ):
            for row in np.flatnonzero(needs.owner == owner):
                taken[needs.resource[row], seconds] += needs.amount[row]
    for resource, there in enumerate(resources.capacities):
        short = taken[resource] > _by_second(there.start_seconds, there.values, makespan) + 1e-9
        _require(not short.any(), f"resource {resource} is short at {short.argmax()}")


def _draw(model, machine, work, makespan):
    """A machine's kW in each second, and apart from that its restarts."""
    machines, (power, restarts) = model.machines, (both := np.zeros((2, makespan)))
    idle_kw, own = machines.idle_kw[machine], [each for each in work.values() if each.machine == machine]
    parts = [
        part for each in own for part in ((each.setup, each.setup_kw), (each.process, each.kw)) if part[0]
    ]
    power[:] = idle_kw * machines.always_on[machine]
    for seconds, kw in parts:
        power[seconds] = kw
    for (before, _), (after, _) in pairwise(sorted(parts)):
        gap = [second for second in range(before[-1] + 1, after[0]) if is_open(model, machine, second)]
        if (
            len(gap) >= machines.min_off_seconds[machine]
            and len(gap) * idle_kw / 3600 > machines.restart_kwh[machine]
        ):
            restarts[after[0]] = machines.restart_kwh[machine] * 3600
        else:
            power[gap] = idle_kw
    return both


def _check_meter(model, work, power):
    """Returns the demand charges."""
    meter, working = model.meter, {second for each in work.values() for second in each.setup + each.process}
    length, count = meter.interval_seconds, len(power) + meter.interval_seconds
    load = _by_second(meter.other_kw.start_seconds, meter.other_kw.values, count)
    load[: len(power)] += power
    limits = _by_second(meter.limit_kw.start_seconds, meter.limit_kw.values, count)
    readings = {}
    for start in range(-meter.offset_seconds, len(power), length):
        seconds = range(max(start, 0), start + length)
        readings[seconds[0]] = reading = load[seconds].mean()
        _require(
            reading <= limits[seconds[0]] + 1e-6 or working.isdisjoint(seconds), f"{reading} kW at {start}"
        )
    cost = 0
    for charge in meter.charges:
        applies = _by_second(charge.applies.start_seconds, charge.applies.values, count)
        peak = max([charge.paid_peak_kw, *(kw for start, kw in readings.items() if applies[start])])
        cost += 3600 * charge.price_per_kw * (peak - charge.paid_peak_kw)
    return cost


def earliest_rows(model, order):
    """Tries each second in turn. For operations that have one option, no setup and no longest wait."""
    rows, free = {}, {}
    for index in order:
        option = int(model.operations.first_option[index])
        machine = model.options.machine[option]
        for start in range(free.get(machine, 0), model.horizon_seconds):
            try:
                free[machine] = play_part(model, rows | {index: (option, start, start)}).ends[index]
            except BrokenRule:
                continue
            rows[index] = option, start, start
            break
    return rows
