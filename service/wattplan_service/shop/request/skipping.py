"""`skip_invalid_jobs`: finds the jobs to leave out. Each keeps its index, so that fields stay right."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

from wattplan.v1.plan_pb2 import Finding
from wattplan.v1.snapshot_pb2 import Job, Snapshot
from wattplan_service.shop.errors import RequestError, quote
from wattplan_service.shop.notices import notice
from wattplan_service.shop.values import MAX_ID_LENGTH

Skipped = Mapping[int, Finding]  # by the job's index


def skip_faulty(snapshot: Snapshot, skipped: Skipped, error: RequestError) -> Skipped:
    """Adds the jobs that the error names, their namesakes, and those that wait for any of them."""
    named: dict[str, list[int]] = defaultdict(list)
    waiting: dict[str, list[int]] = defaultdict(list)
    for index, job in enumerate(snapshot.jobs):
        named[job.id].append(index)
        if job.after_job_ids and any(
            each.WhichOneof("progress") in (None, "pinned") for each in job.operations
        ):
            for name in job.after_job_ids:
                waiting[name].append(index)
    more, pending = dict(skipped), []

    def skip(index: int, code: str, message: str) -> None:
        if index not in more:
            more[index] = _finding(snapshot.jobs[index], code, message)
            pending.append(index)

    for index, (field, reason, message) in error.by_job().items():
        skip(index, reason, f"{field}: {message}")
    while pending:
        cause = more[index := pending.pop()]
        name = snapshot.jobs[index].id
        for other in named.pop(name, []):
            skip(other, cause.code, cause.message)
        for other in waiting.pop(name, []):
            text = f"job {quote(snapshot.jobs[other].id)} waits for job {quote(name)}, which is left out."
            skip(other, "AWAITED_JOB_SKIPPED", f"snapshot.jobs[{other}].after_job_ids: {text}")
    return dict(sorted(more.items()))


def skipped_before(snapshot: Snapshot, findings: Iterable[Finding]) -> Skipped:
    """From the `skipped_jobs` of an earlier result for the same snapshot."""
    by_id = {finding.job_ids[0]: finding for finding in findings}
    ids = (job.id[: MAX_ID_LENGTH + 1] for job in snapshot.jobs)
    return {index: by_id[name] for index, name in enumerate(ids) if name in by_id} if by_id else {}


def skipping_notices(skipped: Skipped) -> Iterator[Finding]:
    if skipped:
        text = (
            f"Some jobs are in no plan, and skipped_jobs says why. The first: {skipped[min(skipped)].message}"
        )
        yield notice("JOBS_SKIPPED", text, [finding.job_ids[0] for finding in skipped.values()])


def _finding(job: Job, code: str, message: str) -> Finding:
    busy = [
        each.running.machine_id[:MAX_ID_LENGTH] for each in job.operations if each.running.remaining_minutes
    ][-1:]
    if busy:
        message += f" It is running on machine {quote(busy[0])}, which the plans take to be free."
    # One character more keeps an id that is too long apart from all that are not.
    return Finding(code=code, message=message, job_ids=[job.id[: MAX_ID_LENGTH + 1]], machine_ids=busy)
