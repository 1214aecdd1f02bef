"""Reads `after_job_ids`: jobs that wait for others, as an assembly waits for its parts."""

from collections.abc import Iterator

import numpy as np

from wattplan.v1.plan_pb2 import Finding
from wattplan.v1.snapshot_pb2 import Snapshot
from wattplan_service.engine.model import Links
from wattplan_service.shop.errors import Faults, quote, quote_some
from wattplan_service.shop.notices import notice
from wattplan_service.shop.work.jobs import Work
from wattplan_service.shop.work.precedence import cycles


def read_links(snapshot: Snapshot, work: Work, faults: Faults) -> tuple[Links, list[Finding]]:
    """Each from a job's last operation to the first free or pinned one of a job that waits for it."""
    waiting = {index: job.after_job_ids for index, job in enumerate(snapshot.jobs) if job.after_job_ids}
    if not waiting:
        return Links(), []
    job_index = {name: index for index, name in enumerate(work.job_ids)}
    last = {job: operation for operation, job in enumerate(work.job.tolist())}
    held = {each.operation for each in work.commitments}
    first = {job: at for at, job in reversed(list(enumerate(work.job.tolist()))) if at not in held}
    parts = {
        job: sorted(last.keys() & {job_index.get(name) for name in names})
        for job, names in waiting.items()
        if job in first
    }
    for cycle in cycles(parts):
        job, others = cycle[0], [work.job_ids[each] for each in cycle[1:]]
        how = f"for {quote_some(others, 5)}, and through that for itself" if others else "for itself"
        message = f"job {quote(work.job_ids[job])} waits {how}. Remove one of these after_job_ids."
        faults.add(f"snapshot.jobs[{job}].after_job_ids", "CIRCULAR_WAIT", message)
    pairs = [(last[part], first[job]) for job, own in parts.items() for part in own]
    absent = {job: [name for name in waiting[job] if name not in job_index] for job in parts}
    return Links(*np.array(pairs, np.int64).reshape(-1, 2).T.copy()), list(_notices(work, absent))


def _notices(work: Work, absent: dict[int, list[str]]) -> Iterator[Finding]:
    if names := dict.fromkeys(name for own in absent.values() for name in own):
        text = f"Some after_job_ids are not in the snapshot, and count as ended: {quote_some(names)}."
        yield notice("AWAITED_JOB_ABSENT", text, [work.job_ids[job] for job, own in absent.items() if own])
