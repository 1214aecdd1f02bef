"""What the user says about tariff files, where the files do not."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date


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
    fee_files: Sequence[str | os.PathLike[str]] = ()
    seasons: Sequence[str] = ()  # Such as "summer=Jun-Sep".
    stamps: str | None = None  # "start" or "end".
    period_minutes: int | None = None
    ignore_ends: bool = False
