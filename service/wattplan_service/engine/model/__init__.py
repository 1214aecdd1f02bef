"""What goes into the engine and what comes out: indices, kW, and whole seconds from the plan's start."""

from wattplan_service.engine.model.inputs import (
    MAX_SECONDS,
    NONE,
    Bools,
    FixedWork,
    Floats,
    Ints,
    Jobs,
    MachineOptions,
    Machines,
    Model,
    Operations,
    Rates,
    SetupTable,
    Stages,
)
from wattplan_service.engine.model.solving import UNPLANNED, Algorithm, Bounds, Schedule, Settings, TimeGoal

__all__ = [
    "MAX_SECONDS",
    "NONE",
    "UNPLANNED",
    "Algorithm",
    "Bools",
    "Bounds",
    "FixedWork",
    "Floats",
    "Ints",
    "Jobs",
    "MachineOptions",
    "Machines",
    "Model",
    "Operations",
    "Rates",
    "Schedule",
    "Settings",
    "SetupTable",
    "Stages",
    "TimeGoal",
]
