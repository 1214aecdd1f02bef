"""Makes the engine's model: what is left to decide once the fixed work is timed."""

import numpy as np

from wattplan_service.engine.model import MAX_SECONDS, NONE, FixedWork, Jobs, Machines, Model
from wattplan_service.shop.fixed import FixedTiming
from wattplan_service.shop.rates import FLAT, Amount
from wattplan_service.shop.shop import Plant


def model_of_free_work(plant: Plant, timing: FixedTiming, energy_goal: Amount) -> Model:
    orders, setups, horizon = plant.orders, plant.setups, plant.window.horizon
    rates, switch_off = plant.tariff.rates.get(energy_goal), plant.switch_off
    is_fixed = timing.fixed.machine != NONE
    free = plant.visits & ~is_fixed
    has_free_work, duration_seconds = free.any(axis=0), plant.duration_seconds
    if is_fixed.any():
        duration_seconds = duration_seconds * free.T[:, plant.machine_stage]
    # The engine counts a free job's tardiness from the start on. What came before is fixed.
    fixed_tardiness = orders.tardiness_seconds(np.where(has_free_work, 0, timing.left_at))
    return Model(
        stages=plant.stages,
        machines=Machines(
            idle_kw=plant.idle_kw,
            setup_kw=setups.machine_kw,
            table=setups.machine_table,
            family=timing.family,
            calendar=plant.opening.calendar,
            always_on=plant.always_on,
            free_at=timing.free_at,
            restart_kwh=switch_off.restart_kwh if switch_off.is_used else None,
            min_off_seconds=switch_off.min_off_seconds if switch_off.is_used else None,
        ),
        jobs=Jobs(
            family=setups.job_family,
            ready_at=timing.arrivals(free.argmax(axis=0)) * has_free_work,
            due_at=np.where(has_free_work & (orders.due_at < horizon), orders.due_at.clip(0), MAX_SECONDS),
            weight=orders.weight,
        ),
        duration_seconds=duration_seconds,
        power_kw=plant.power_kw,
        setup_tables=setups.tables,
        open_periods=plant.opening.periods,
        horizon_seconds=horizon,
        fixed=FixedWork(
            end_seconds=int(timing.free_at.max()),
            energy_kwh=timing.amount(FLAT),
            weighted_tardiness_seconds=float((fixed_tardiness * orders.weight).sum()),
            priced=timing.amount(rates) if rates else 0.0,
        ),
        rates=rates.steps if rates else None,
    )
