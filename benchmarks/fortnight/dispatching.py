"""Rules by which a free machine takes one of the orders that wait for it."""

import math

from benchmarks.fortnight.floor import Floor, Machine, Operation, Queued

RULES = "edd", "atcs", "thrifty"
_SLACK_SCALE_MINUTES = 240
_SETUP_SCALE_MINUTES = 8
_HURRY_MINUTES = 960
_WASTEFUL_FACTOR = 1.1


class Dispatcher:
    """`edd` goes by due time, and `atcs` by apparent tardiness cost with setups.

    `thrifty` is `atcs`, but leaves an order to a machine that takes less energy until its slack runs low.
    """

    def __init__(self, floor: Floor, rule: str) -> None:
        self._floor, self._rule = floor, rule

    def fill_queues(self, now: int) -> None:
        for machine in self._floor.machines.values():
            if machine.queue or machine.minutes_left or not machine.is_open[now] or now in machine.down:
                continue
            waiting = self._floor.waiting[machine.stage.id]
            if able := [each for each in waiting if self._may_take(machine, each, now)]:
                waiting.remove(best := max(able, key=lambda each: self._priority(machine, each, now)))
                machine.queue.append(Queued(best, now, now))

    def figures(self) -> dict[str, float]:
        return {}

    def _may_take(self, machine: Machine, operation: Operation, now: int) -> bool:
        minutes, machines = operation.minutes, self._floor.machines
        if machine.id not in minutes or not machine.fits(
            now, machine.setup_minutes(operation) + minutes[machine.id]
        ):
            return False
        if self._rule != "thrifty":
            return True
        energy = {name: each * machines[name].given.process_power_kw for name, each in minutes.items()}
        return (
            energy[machine.id] <= _WASTEFUL_FACTOR * min(energy.values())
            or operation.slack(now) <= _HURRY_MINUTES
        )

    def _priority(self, machine: Machine, operation: Operation, now: int) -> tuple[float, ...]:
        weight = operation.order.like.weight
        if self._rule == "edd":
            return -operation.order.due, weight
        urgency = -max(operation.slack(now), 0) / _SLACK_SCALE_MINUTES
        setup = machine.setup_minutes(operation) / _SETUP_SCALE_MINUTES
        return (math.log(weight / operation.minutes[machine.id]) + urgency - setup,)
