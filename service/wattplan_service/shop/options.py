"""Reads SolveOptions and fills in their defaults."""

from dataclasses import dataclass

from wattplan.v1 import plan_pb2
from wattplan_service.engine.model import Algorithm, Options
from wattplan_service.shop.errors import Faults
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.values import Range

_DEFAULT_TIME_LIMIT_SECONDS = 10.0
_DEFAULT_MAX_PLANS = 20
_ALGORITHMS = {
    plan_pb2.ALGORITHM_UNSPECIFIED: Algorithm.MEMETIC,
    plan_pb2.ALGORITHM_MEMETIC: Algorithm.MEMETIC,
    plan_pb2.ALGORITHM_MOGA: Algorithm.MOGA,
}


@dataclass(frozen=True)
class Wishes:
    """What the caller wants of a solve."""

    search: Options
    time_limit_seconds: float
    energy_weight: float
    max_plans: int
    max_plans_given: bool


def read_options(options: plan_pb2.SolveOptions, limits: Limits, faults: Faults) -> Wishes:
    given = {field.name: value for field, value in options.ListFields()}
    seconds = given.get("time_limit_seconds", min(_DEFAULT_TIME_LIMIT_SECONDS, limits.max_call_seconds))
    seconds_range = Range(limits.max_call_seconds, "seconds", above_zero=True)
    seconds_range.check(faults, "options.time_limit_seconds", "the request", seconds)
    energy_weight = given.get("energy_weight", 0.5)
    Range(1, "").check(faults, "options.energy_weight", "the request", energy_weight)
    for name in "max_evaluations", "max_plans":
        if given.get(name, 1) < 1:
            message = f"the request has {name} {given[name]}. Give 1 or more, or leave it unset."
            faults.add(f"options.{name}", "OUT_OF_RANGE", message)
    if options.algorithm not in _ALGORITHMS:
        names = " or ".join(plan_pb2.Algorithm.Name(number) for number in _ALGORITHMS if number)
        message = f"this server does not know algorithm {options.algorithm}. Use {names}."
        faults.add("options.algorithm", "UNKNOWN_VALUE", message)
    return Wishes(
        search=Options(
            algorithm=_ALGORITHMS.get(options.algorithm, Algorithm.MEMETIC),
            seed=options.seed % 2**64,
            max_evaluations=given.get("max_evaluations"),
        ),
        time_limit_seconds=seconds,
        energy_weight=energy_weight,
        max_plans=given.get("max_plans", min(_DEFAULT_MAX_PLANS, limits.max_plans)),
        max_plans_given="max_plans" in given,
    )
