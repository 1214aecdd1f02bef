"""What the user says about tariff files, where the files do not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

Notify = Callable[[str], None]


@dataclass(frozen=True, kw_only=True)
class TariffOptions:
    """Each field is the flag of `wattplan tariff` that has its name."""

    columns: Sequence[str] = ()
    units: Sequence[str] = ()
    time_zone: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd".
    decimal_mark: str | None = None  # "." or ",".
    surcharge_per_kwh: float = 0.0
    fill_gaps: bool = False
    first_day: date | None = None
    day_count: int | None = None
