"""A checked snapshot: arrays by index, and the ids that the indices stand for."""

from dataclasses import dataclass

import numpy as np

from wattplan.v1.plan_pb2 import Finding
from wattplan_service.engine.model import Bools, Floats, Ints, Model
from wattplan_service.shop.setups import Setups


@dataclass(frozen=True)
class Shop:
    """Describes every operation that a plan lists. `model` is the part that the search decides."""

    start_epoch_seconds: int
    stage_ids: tuple[str, ...]
    machine_ids: tuple[str, ...]
    job_ids: tuple[str, ...]
    machine_stage: Ints
    visits: Bools  # [stage, job]
    duration_seconds: Ints  # [job, machine]; 0 where it cannot run
    power_kw: Floats  # [job, machine]
    setups: Setups
    model: Model
    notices: tuple[Finding, ...]

    def __post_init__(self) -> None:
        model = self.model
        for record in self, self.setups, model, model.stages, model.machines, model.jobs, *model.setup_tables:
            for value in vars(record).values():
                if isinstance(value, np.ndarray):
                    value.setflags(write=False)

    @property
    def operation_count(self) -> int:
        return int(np.count_nonzero(self.visits))
