"""From the engine's plans to the model's schedules."""

import numpy as np

from wattplan_service.engine.jit.arrays import Array, zeros
from wattplan_service.engine.model import Schedule
from wattplan_service.engine.timing.outlook import Outlook
from wattplan_service.engine.timing.placing import store
from wattplan_service.engine.timing.plan import Plan
from wattplan_service.engine.timing.problem import STORED


def schedule_of(outlook: Outlook, plan: Plan) -> Schedule:
    """For a plan that has been priced."""
    stored = zeros(len(plan.order), STORED)
    store(plan, stored)
    return stored_schedule(outlook, stored)


def stored_schedule(outlook: Outlook, stored: Array) -> Schedule:
    options = outlook.problem.options
    operations, arrays = options["operation"][stored["option"]], np.zeros((3, len(stored)), np.int32)
    arrays[:, operations] = options["source"][stored["option"]], stored["setup_start"], stored["start"]
    # Running work is listed from the start, even on a machine that is closed then.
    arrays[1:, outlook.problem.operations["is_running"]] = 0
    # Work without a place keeps the order of placing: the first of it is what holds up the rest.
    unplaced = operations[stored["start"] >= outlook.problem.horizon]
    arrays[1:, unplaced] = outlook.problem.horizon + np.arange(len(unplaced))
    return Schedule(*arrays)
