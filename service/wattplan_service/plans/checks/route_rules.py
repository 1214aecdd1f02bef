"""The rules for jobs that wait for others, for longest waits, and for pins."""

from collections.abc import Iterator

from wattplan_service.engine.model import NONE
from wattplan_service.plans.checks.delays import waits_too_long
from wattplan_service.plans.checks.rule import Rule
from wattplan_service.plans.timetable import Timetable
from wattplan_service.shop.shop import Shop
from wattplan_service.shop.work.waits import binding_waits


def route_rules(shop: Shop, times: Timetable) -> Iterator[Rule]:
    if len(shop.model.links.after):
        ended_at = times.parts_ended_at(shop)
        text = "starts at {start}, before the jobs in its after_job_ids have ended at {time}"
        yield Rule("AWAITED_JOB_NOT_ENDED", times.start < ended_at, text, ended_at)
    if (shop.work.max_wait_seconds != NONE).any():
        late, latest = waits_too_long(shop, times)
        text = "starts at {start}, but its max_wait_minutes are over at {time}"
        yield Rule(
            "WAIT_TOO_LONG", late & binding_waits(shop, shop.is_searched)[times.operation], text, latest
        )
    if shop.work.pins:
        yield from _pin_rules(shop, times)


def _pin_rules(shop: Shop, times: Timetable) -> Iterator[Rule]:
    """A later start breaks no rule. It gets a notice."""
    pinned_at = shop.pinned_at[times.operation]

    def place(plan: int, row: int) -> str:
        return shop.name_option(shop.work.first_option[times.operation[plan, row]])

    moved = (pinned_at != NONE) & (times.option == NONE)
    yield Rule("PIN_BROKEN", moved, "is pinned to {detail}", detail=place)
    early = (pinned_at > 0) & (times.start < pinned_at)
    yield Rule("PIN_BROKEN", early, "starts at {start}, before its pin at {time}", pinned_at)
