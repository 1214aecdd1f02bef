"""What one plan saves and costs against another, in plain words."""

from collections.abc import Callable, Iterator

from wattplan.savings import show_duration
from wattplan.v1.plan_pb2 import Plan


def compare(plan: Plan, other: Plan, currency: str) -> dict[str, list[str]]:
    differences = list(_differences(plan, other, currency))
    return {
        "saves": [text for is_less, text in differences if is_less],
        "costs": [text for is_less, text in differences if not is_less],
    }


def _differences(plan: Plan, other: Plan, currency: str) -> Iterator[tuple[bool, str]]:
    """Each text goes on from "Saves" or "Costs"."""

    def differ(
        value: Callable[[Plan], float], show: Callable[[float], str], what: str, *, with_share: bool = True
    ) -> Iterator[tuple[bool, str]]:
        own, theirs = value(plan), value(other)
        amount = show(abs(own - theirs))
        if amount != show(0):
            # A share of nothing, or of money earned at negative prices, would only confuse.
            share = f" ({abs(own - theirs) / theirs:.1%})" if with_share and theirs > 0 and own >= 0 else ""
            yield own < theirs, f"{amount} {'of' if own < theirs else 'more'} {what}{share}"

    def unit(name: str, decimals: int = 1) -> Callable[[float], str]:
        return lambda value: f"{value:,.{decimals}f} {name}".strip()

    def lateness_minutes(each: Plan) -> float:
        return sum(job.tardiness_minutes for job in each.late_jobs)

    yield from differ(lambda p: p.makespan_minutes, show_duration, "time")
    if more := len(plan.late_jobs) - len(other.late_jobs):
        yield more < 0, f"{abs(more):,} {'more ' * (more > 0)}late job{'s' * (abs(more) > 1)}"
    yield from differ(lateness_minutes, show_duration, "lateness", with_share=False)
    yield from differ(lambda p: p.energy_kwh.total, unit("kWh"), "energy")
    yield from differ(lambda p: p.cost.total, unit(currency, 2), "electricity")
    yield from differ(lambda p: p.co2_kg.total, unit("kg"), "CO₂")
    if plan.metered_peak_kw or other.metered_peak_kw:
        yield from differ(lambda p: p.metered_peak_kw, unit("kW"), "peak at the meter")
    else:
        yield from differ(lambda p: p.peak_power_kw, unit("kW"), "peak power")
