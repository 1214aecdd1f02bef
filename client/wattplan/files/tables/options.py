"""What the user says about spreadsheets, where they do not."""

import os
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class SheetOptions:
    """Each field is the flag that has its name."""

    jobs_in: str | None = None  # "rows" or "columns".
    time_unit: str | None = None  # "s", "min" or "h".
    start: str | None = None
    time_zone: str | None = None
    date_order: str | None = None  # "dmy", "mdy" or "ymd".
    decimal_mark: str | None = None  # "." or ",".
    encoding: str | None = None
    end_of_day: str | None = None  # Such as "24:00".
    with_files: Sequence[str | os.PathLike[str]] | None = None  # --with: more of the plant's sheets.
