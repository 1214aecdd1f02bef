"""What publishers leave unsaid in their files, known from the headings that they use."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Habits(NamedTuple):
    """Each yields to what the file or the user says."""

    time_zone: str | None = None
    date_order: str | None = None
    unit: str = ""


_PUBLISHERS = {
    # ENTSO-E
    r"^mtu\b": Habits(date_order="dmy"),
    # SMARD, in German and English
    r"originalaufl|berechnete aufl|(original|calculated) resolution|^(deutschland|germany)/luxemb": Habits(
        "Europe/Berlin"
    ),
    # Octopus: the Agile download, and the API
    r"^agile (im|ex)port": Habits("Europe/London", "dmy"),
    r"^value_(in|ex)c_vat$": Habits(unit="p/kWh"),
    # Nord Pool: the API, and the portal's download
    r"^entryperarea\.|^delivery start \(cet\)$": Habits(unit="per MWh"),
}
# The British carbon intensity API. Its records hold other numbers too, so this goes by the column.
_BRITISH_INTENSITY = re.compile(r"(^|\.)intensity\.(forecast|actual)$")


def find_habits(headings: Sequence[str]) -> Habits:
    for pattern, habits in _PUBLISHERS.items():
        if any(re.search(pattern, heading.lower()) for heading in headings):
            return habits
    return Habits()


def implied_unit(heading: str, habits: Habits) -> str:
    return "gCO2/kWh" if _BRITISH_INTENSITY.search(heading) else habits.unit
