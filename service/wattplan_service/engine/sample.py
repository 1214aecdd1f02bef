"""Small shops that between them reach every kernel."""

from dataclasses import replace

import numpy as np

from wattplan_service.engine.model import MAX_SECONDS, NONE, Jobs, Machines, Model, Rates, Stages


def sample_models() -> list[Model]:
    unequal = _plain_shop(machines_a_stage=2)
    twins = replace(
        unequal,
        duration_seconds=unequal.duration_seconds[:, ::2].repeat(2, axis=1),
        power_kw=unequal.power_kw[:, ::2].repeat(2, axis=1),
    )
    priced = replace(unequal, rates=Rates(np.array([0, 36_000]), np.array([2.0, 1.0])))
    return [priced, twins, _plain_shop(machines_a_stage=1)]


def _plain_shop(machines_a_stage: int, job_count: int = 8, stage_count: int = 3) -> Model:
    machine_count, random = machines_a_stage * stage_count, np.random.default_rng(0)
    per_stage, per_machine, per_job = (np.zeros(n, np.int64) for n in (stage_count, machine_count, job_count))
    none, one_kw = per_machine + NONE, np.ones(machine_count)
    return Model(
        Stages(np.arange(stage_count + 1) * machines_a_stage, per_stage, per_stage > 0, per_stage > 0),
        Machines(one_kw, one_kw, none, none, none, per_machine > 0, per_machine),
        Jobs(per_job, per_job, per_job + MAX_SECONDS, np.ones(job_count)),
        duration_seconds=60 * random.integers(1, 100, (job_count, machine_count)),
        power_kw=random.uniform(5, 10, (job_count, machine_count)),
        setup_tables=(),
        open_periods=(),
        horizon_seconds=MAX_SECONDS,
    )
