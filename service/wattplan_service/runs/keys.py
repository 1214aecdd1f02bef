"""How a call names a run. An id is unique within its plant."""

from typing import NamedTuple


class RunKey(NamedTuple):
    run_id: str
    plant_id: str | None = None  # None: whichever of the caller's plants has it
