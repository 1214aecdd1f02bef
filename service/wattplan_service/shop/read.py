"""The one way from a request to a Shop."""

import numpy as np

from wattplan.v1.plan_pb2 import Finding, SolveOptions
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.model import MAX_SECONDS, NONE, Jobs, Machines, Model, Stages
from wattplan_service.shop.errors import Faults
from wattplan_service.shop.jobs import Work, read_jobs
from wattplan_service.shop.limits import Limits
from wattplan_service.shop.matrices import read_matrices
from wattplan_service.shop.notices import notice
from wattplan_service.shop.options import Wishes, read_options
from wattplan_service.shop.setups import Setups, build_setups, check_families
from wattplan_service.shop.shop import Shop
from wattplan_service.shop.size import check_horizon, check_size
from wattplan_service.shop.stages import Layout, read_stages
from wattplan_service.shop.values import DAY_SECONDS, LAST_INSTANT, check_length, read_instant


def read_request(
    snapshot: Snapshot, options: SolveOptions, limits: Limits, now_epoch_seconds: int
) -> tuple[Shop, Wishes]:
    """Raises a RequestError with every fault that it finds."""
    check_size(snapshot, options, limits)
    faults = Faults()
    horizon_seconds = min(limits.max_horizon_days * DAY_SECONDS, MAX_SECONDS)
    wishes = read_options(options, limits, faults)
    check_length(faults, "snapshot.plant_id", snapshot.plant_id)
    start = (
        _read_start(snapshot, horizon_seconds, faults)
        if snapshot.HasField("start_time")
        else now_epoch_seconds
    )
    layout = read_stages(snapshot, faults)
    matrices = read_matrices(snapshot, horizon_seconds, faults)
    work = read_jobs(snapshot, layout, horizon_seconds, faults)
    notices = check_families(layout, work, matrices, faults)
    faults.raise_any()

    setups = build_setups(layout, work, matrices)
    model = _model(layout, work, setups, horizon_seconds)
    shop = Shop(
        start_epoch_seconds=start,
        stage_ids=layout.stage_ids,
        machine_ids=tuple(layout.machine_index),
        job_ids=work.job_ids,
        machine_stage=layout.machine_stage,
        visits=work.visits,
        duration_seconds=work.duration_seconds,
        power_kw=work.power_kw,
        setups=setups,
        model=model,
        notices=(*notices, *_notices(snapshot, work, model)),
    )
    check_horizon(shop)
    return shop, wishes


def _read_start(snapshot: Snapshot, horizon_seconds: int, faults: Faults) -> int:
    start = read_instant(faults, "snapshot.start_time", "the snapshot", snapshot.start_time)
    if start + horizon_seconds > LAST_INSTANT:
        message = (
            f"a plan that starts at {snapshot.start_time.ToJsonString()} could end after the year 9999. "
            "Give an earlier time, or leave it unset to start now."
        )
        faults.add("snapshot.start_time", "INVALID_TIME", message)
    return start


def _model(layout: Layout, work: Work, setups: Setups, horizon_seconds: int) -> Model:
    stage_count, machine_count, job_count = len(layout.stage_ids), len(layout.machines), len(work.job_ids)
    return Model(
        stages=Stages(
            first_machine=layout.first_machine,
            transfer_seconds=np.zeros(stage_count, np.int64),
            setup_needs_job=np.zeros(stage_count, np.bool_),
            pausable=np.zeros(stage_count, np.bool_),
        ),
        machines=Machines(
            idle_kw=np.array([machine.idle_power_kw for machine in layout.machines]),
            setup_kw=setups.machine_kw,
            table=setups.machine_table,
            family=setups.current_family,
            calendar=np.full(machine_count, NONE),
            always_on=np.zeros(machine_count, np.bool_),
            free_at=np.zeros(machine_count, np.int64),
        ),
        jobs=Jobs(
            family=setups.job_family,
            ready_at=np.zeros(job_count, np.int64),
            due_at=np.full(job_count, MAX_SECONDS),
            weight=np.ones(job_count),
        ),
        duration_seconds=work.duration_seconds,
        power_kw=work.power_kw,
        setup_tables=setups.tables,
        open_periods=(),
        horizon_seconds=horizon_seconds,
    )


def _notices(snapshot: Snapshot, work: Work, model: Model) -> list[Finding]:
    found = []
    if snapshot.start_time.nanos:
        found.append(notice("START_TIME_ROUNDED", "start_time was taken to the nearest second."))
    if work.overruled_job_ids:
        text = "An operation with duration_minutes 0 is skipped, although its machines have durations."
        found.append(
            notice("OPERATION_SKIPPED", f"{text} Leave it unset to use them.", work.overruled_job_ids)
        )
    if idle_jobs := [work.job_ids[job] for job in np.flatnonzero(~work.visits.any(axis=0))]:
        found.append(notice("JOB_WITHOUT_WORK", "Jobs with nothing to do are in no plan.", idle_jobs))
    powers = [model.machines.idle_kw, model.machines.setup_kw, work.power_kw]
    powers += [table.power_kw for table in model.setup_tables if table.power_kw is not None]
    if work.visits.any() and not any(power_kw.any() for power_kw in powers):
        found.append(notice("NO_POWER", "No power is given, so every plan takes 0 kWh and only time counts."))
    return found
