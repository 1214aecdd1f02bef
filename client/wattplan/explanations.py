"""Why a job is late, and what the bottleneck is, in words. The command and the report share them."""

from wattplan.savings import show_duration
from wattplan.v1 import plan_pb2
from wattplan.v1.plan_pb2 import Bottleneck, Delay, LateJob

_REASONS = {
    plan_pb2.LATE_REASON_OVERDUE: "due before the plan starts",
    plan_pb2.LATE_REASON_TOO_LONG: "too long for its time",
    plan_pb2.LATE_REASON_RELEASED_LATE: "released too late",
    plan_pb2.LATE_REASON_DELAYED: "delayed",
}
# Each follows a span of time.
_CAUSES = {
    plan_pb2.DELAY_CAUSE_RELEASE: "until its release",
    plan_pb2.DELAY_CAUSE_PART: "waiting for job {}",
    plan_pb2.DELAY_CAUSE_QUEUE: "in the queue at {}",
    plan_pb2.DELAY_CAUSE_SETUP: "of setup on {}",
    plan_pb2.DELAY_CAUSE_CLOSED: "outside the hours of {}",
    plan_pb2.DELAY_CAUSE_RESOURCE: "waiting for {}",
    plan_pb2.DELAY_CAUSE_POWER_LIMIT: "at the power limit",
    plan_pb2.DELAY_CAUSE_FIXED_START: "until a fixed start on {}",
    plan_pb2.DELAY_CAUSE_HELD_BACK: "held back by the plan at {}",
    plan_pb2.DELAY_CAUSE_SLOWER_MACHINE: "more than the fastest way, on {}",
}


def reason_text(job: LateJob) -> str:
    """Empty where the result gives no reason."""
    return _REASONS.get(job.reason, "")


def cause_text(delay: Delay) -> str:
    return _CAUSES.get(delay.cause, "of other delays").format(
        delay.machine_id or delay.resource_id or delay.job_id
    )


def why_late(job: LateJob) -> str:
    """The reason and the longest delays. Empty where the result gives none."""
    if not (reason := reason_text(job)):
        return ""
    if job.reason == plan_pb2.LATE_REASON_TOO_LONG:
        work, allowed = show_duration(job.work_minutes), show_duration(job.allowed_minutes)
        return f"{reason}, with {work} of work in {allowed}"
    delays = ", ".join(f"{show_duration(each.minutes)} {cause_text(each)}" for each in job.delays[:2])
    return delays if job.reason == plan_pb2.LATE_REASON_DELAYED else "; ".join(filter(None, [reason, delays]))


def bottleneck_text(bottleneck: Bottleneck) -> str:
    if bottleneck.resource_id:
        return (
            f"The bottleneck is {bottleneck.resource_id}: work takes {bottleneck.load:.0%} of its capacity."
        )
    if bottleneck.machine_id:
        return (
            f"The bottleneck is machine {bottleneck.machine_id}: work that only it can do takes "
            f"{bottleneck.load:.0%} of its open time."
        )
    return (
        f"The bottleneck is stage {bottleneck.stage_id}: work takes {bottleneck.load:.0%} of its open time."
    )
