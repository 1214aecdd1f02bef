"""What one plan saves and costs against another, in plain words."""

from collections.abc import Callable, Iterator

from wattplan.v1.plan_pb2 import Plan


def compare(plan: Plan, other: Plan, currency: str) -> dict[str, list[str]]:
    differences = list(_differences(plan, other, currency))
    return {
        "saves": [text for is_less, text in differences if is_less],
        "costs": [text for is_less, text in differences if not is_less],
    }


def _differences(plan: Plan, other: Plan, currency: str) -> Iterator[tuple[bool, str]]:
    def differ(
        value: Callable[[Plan], float], show: Callable[[float], str], sentence: str, less: str, more: str
    ) -> Iterator[tuple[bool, str]]:
        own, theirs = value(plan), value(other)
        amount = show(abs(own - theirs))
        if amount != show(0):
            # A share of nothing, or of money earned at negative prices, would only confuse.
            share = f" ({abs(own - theirs) / theirs:.1%})" if theirs > 0 and own >= 0 else ""
            word = less if own < theirs else more
            yield own < theirs, sentence.format(amount=amount, share=share, word=word)

    def unit(name: str, decimals: int = 1) -> Callable[[float], str]:
        return lambda value: f"{value:,.{decimals}f} {name}".strip()

    def jobs(count: float) -> str:
        return f"{count:,} job{'' if count == 1 else 's'}"

    by_amount = "less", "more"
    yield from differ(lambda p: p.makespan_minutes, _duration, "Finishes {amount} {word}", "sooner", "later")
    yield from differ(lambda p: len(p.late_jobs), jobs, "Is late with {amount} {word}", "fewer", "more")
    yield from differ(
        lambda p: sum(job.tardiness_minutes for job in p.late_jobs),
        _duration,
        "Has {amount} {word} lateness in all",
        *by_amount,
    )
    yield from differ(lambda p: p.energy_kwh.total, unit("kWh"), "Uses {amount} {word}{share}", *by_amount)
    yield from differ(
        lambda p: p.cost.total, unit(currency, 2), "Pays {amount} {word} for electricity{share}", *by_amount
    )
    yield from differ(lambda p: p.co2_kg.total, unit("kg"), "Causes {amount} {word} CO₂{share}", *by_amount)
    yield from differ(
        lambda p: p.peak_power_kw, unit("kW"), "Peaks {amount} {word}{share}", "lower", "higher"
    )


def _duration(minutes: float) -> str:
    hours, seconds = divmod(round(minutes * 60), 3600)
    parts = ((hours, "h"), (seconds // 60, "min"), (0 if hours else seconds % 60, "s"))
    return " ".join(f"{count:,} {unit}" for count, unit in parts if count) or "0 min"
