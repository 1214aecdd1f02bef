"""A checked snapshot: arrays by index, and the ids that the indices stand for."""

from dataclasses import dataclass

import numpy as np

from wattplan.v1.plan_pb2 import Finding
from wattplan_service.engine.model import Bools, Floats, Ints, Model, Stages
from wattplan_service.shop.errors import quote
from wattplan_service.shop.opening import Opening
from wattplan_service.shop.orders import Orders
from wattplan_service.shop.setups import Setups
from wattplan_service.shop.switch_off import SwitchOff
from wattplan_service.shop.tariff import Tariff
from wattplan_service.shop.values import Window


@dataclass(frozen=True)
class Plant:
    """The machines, and every operation that a plan lists."""

    window: Window
    stage_ids: tuple[str, ...]
    machine_ids: tuple[str, ...]
    job_ids: tuple[str, ...]
    stages: Stages
    machine_stage: Ints
    idle_kw: Floats
    always_on: Bools
    switch_off: SwitchOff
    opening: Opening
    visits: Bools  # [stage, job]
    duration_seconds: Ints  # [job, machine]; 0 where it cannot run
    power_kw: Floats  # [job, machine]
    setups: Setups
    orders: Orders
    tariff: Tariff

    @property
    def operation_count(self) -> int:
        return int(np.count_nonzero(self.visits))

    def name_operation(self, job: int, stage: int) -> str:
        return f"job {quote(self.job_ids[job])} at stage {quote(self.stage_ids[stage])}"

    def name_machine(self, machine: int) -> str:
        """With whatever closes it."""
        cause = str(self.opening.closures[machine])
        return f"machine {quote(self.machine_ids[machine])}" + (f" ({cause})" if cause else "")


@dataclass(frozen=True)
class Fixed:
    """Running and committed work, which is the same in every plan. By [stage, job]."""

    kind: Ints  # a progress.Kind
    machine: Ints  # NONE where the operation is free
    place: Ints  # in its machine's queue
    setup_start: Ints
    start: Ints


@dataclass(frozen=True)
class Shop(Plant):
    """A plant with its work split into what is fixed and `model`, which the search decides."""

    fixed: Fixed
    model: Model
    previous_machine: Ints  # [stage, job], or NONE
    notices: tuple[Finding, ...]

    def __post_init__(self) -> None:
        model = self.model
        own = self, self.setups, self.orders, self.opening, self.switch_off, self.fixed
        for record in *own, model, model.stages, model.machines, model.jobs, *model.setup_tables:
            for value in vars(record).values():
                if isinstance(value, np.ndarray):
                    value.setflags(write=False)
