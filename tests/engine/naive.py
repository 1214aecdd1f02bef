"""Slow, plain twins of the kernels for flow shops and fronts. They share no code with the engine."""

from functools import cache, partial
from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np

from tests.engine.playback import is_open, table_setup


class Floor:
    def __init__(self, model):
        self.model = model
        self.stages = [range(*pair) for pair in pairwise(model.stages.first_machine.tolist())]
        self.stage_of = {machine: stage for stage, machines in enumerate(self.stages) for machine in machines}
        self.jobs, operations, options = range(len(model.jobs.weight)), model.operations, model.options
        self.family = dict(zip(operations.job.tolist(), operations.family.tolist(), strict=True))
        self.ready_at = dict(zip(operations.job.tolist(), operations.ready_at.tolist(), strict=True))
        # By [job, machine], with 0 seconds for no option.
        cells, shape = (
            (operations.job[operations.of_option], options.machine),
            (len(self.jobs), len(self.stage_of)),
        )
        self.seconds, self.kw = np.zeros(shape, int), np.zeros(shape)
        self.seconds[cells], self.kw[cells] = options.seconds, options.power_kw
        self.is_open, self.setup = cache(partial(is_open, model)), cache(partial(table_setup, model))
        self.fit, self.visits = cache(self.fit), cache(self.visits)

    def visits(self, stage):
        return [job for job in self.jobs if any(self.seconds[job, m] for m in self.stages[stage])]

    def fit(self, machine, ready, length):
        """The start and end of the earliest place for `length` seconds of work."""
        worked, second = [], int(ready)
        while len(worked) < length:
            if self.is_open(machine, second):
                worked.append(second)
            elif not self.model.stages.pausable[self.stage_of[machine]]:
                worked = []
            second += 1
        return worked[0] if worked else second, second

    def arrival(self, stage, job, ends):
        if job not in ends:
            return self.ready_at[job]
        return ends[job] + int(self.model.stages.transfer_seconds[stage])

    def place(self, machine, job, family, free, arrival):
        """The earliest end, with the seconds and the energy of setup and processing together."""
        setup, setup_kw = self.setup(machine, family, self.family[job])
        waits = self.model.stages.setup_needs_job[self.stage_of[machine]]
        set_up = self.fit(machine, max(free, arrival) if waits else free, setup)[1]
        duration = int(self.seconds[job, machine])
        end = self.fit(machine, max(set_up, arrival), duration)[1]
        return end, setup + duration, setup * setup_kw + duration * self.kw[job, machine]

    def tardiness(self, ends):
        jobs = self.model.jobs
        return sum(jobs.weight[job] * max(end - jobs.due_at[job], 0) for job, end in ends.items())


def decode(floor, order, weight):
    """For a flow shop: makespan and energy in seconds, and each stage's (machine, job) in order."""
    machines = floor.model.machines
    free, family, ends, energy, placed = [0] * len(floor.stage_of), machines.family.tolist(), {}, 0, []
    for stage, candidates in enumerate(floor.stages):
        waiting = [job for job in order if job in floor.visits(stage)]
        if stage:
            waiting.sort(key=lambda job, stage=stage: (floor.arrival(stage, job, ends), job))
        for job in waiting:
            tried = {}
            for machine in (m for m in candidates if floor.seconds[job, m]):
                arrival = floor.arrival(stage, job, ends)
                end, work, added = floor.place(machine, job, family[machine], free[machine], arrival)
                if free[machine]:
                    added += (end - free[machine] - work) * machines.idle_kw[machine]
                tried[machine] = end, added
            best = min(tried, key=lambda machine, tried=tried: _score(tried, machine, weight))
            ends[job] = free[best] = tried[best][0]
            family[best], energy = floor.family[job], energy + tried[best][1]
            placed.append((best, job))
    return (max(free), energy), placed


def dispatch_in_order(floor, jobs):
    """Each operation's machine and end, by (job, stage): whole jobs in turn, each where it ends first."""
    free, family, ends, placed = [0] * len(floor.stage_of), floor.model.machines.family.tolist(), {}, {}
    for job, (stage, machines) in product(jobs, enumerate(floor.stages)):
        if job in floor.visits(stage):
            arrival, able = floor.arrival(stage, job, ends), [m for m in machines if floor.seconds[job, m]]
            end, machine = min((floor.place(m, job, family[m], free[m], arrival)[0], m) for m in able)
            ends[job] = free[machine] = end
            family[machine], placed[job, stage] = floor.family[job], (machine, end)
    return placed


def _score(tried, machine, weight):
    end, added = tried[machine]
    if weight is not None:
        return end + weight * added
    # In 32 bits, so that near ties fall the same way.
    latest, dearest = (np.float32(max(1e-30, *values)) for values in zip(*tried.values(), strict=True))
    return (np.float32(end) * (1 / latest)) ** 2 + (np.float32(max(added, 0)) * (1 / dearest)) ** 2


def all_sequences(floor):
    """Every way to put the jobs on the machines, as {machine: jobs}."""

    def of_stage(stage):
        jobs, machines = floor.visits(stage), floor.stages[stage]
        for order in permutations(jobs):
            for chosen in combinations_with_replacement(machines, len(jobs)):
                if all(floor.seconds[pair] for pair in zip(order, chosen, strict=True)):
                    yield {m: [j for j, c in zip(order, chosen, strict=True) if c == m] for m in machines}

    for stages in product(*map(of_stage, range(len(floor.stages)))):
        yield {machine: jobs for stage in stages for machine, jobs in stage.items()}


def all_timings(floor, sequences):
    """Makespan and energy of a shop with no calendars, for every useful delay of each machine's first job."""
    machines = floor.model.machines

    def timings(machine, ends, makespan, energy):
        if machine == len(sequences):
            yield makespan, energy
            return
        delay, idle = 0, 1
        while idle:
            free, family, after, busy, used, on = 0, machines.family[machine], dict(ends), 0, 0, None
            for job in sequences[machine]:
                arrival = floor.arrival(floor.stage_of[machine], job, ends)
                free, work, added = floor.place(machine, job, family, free, arrival)
                free += delay * (on is None)
                on = free - work if on is None else on
                after[job], family, busy, used = free, floor.family[job], busy + work, used + added
            idle = (free - (on or 0) - busy) * machines.idle_kw[machine]
            yield from timings(machine + 1, after, max(makespan, free), energy + used + idle)
            delay += 1

    return timings(0, {}, 0, 0)


def non_dominated(points):
    points = set(points)
    return sorted(p for p in points if not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points))


def fronts(points):
    left, found = set(points), []
    while left:
        found.append(non_dominated(left))
        left -= set(found[-1])
    return found


def crowding(front):
    width, height = front[-1][0] - front[0][0], front[0][1] - front[-1][1]
    inner = {
        p: (b[0] - a[0]) / width + (a[1] - b[1]) / height
        for a, p, b in zip(front, front[1:], front[2:], strict=False)
    }
    return [inner.get(point, np.inf) for point in front]
