"""What publishers leave unsaid in their files, known from the headings that they use."""

import re
from collections.abc import Sequence
from typing import NamedTuple


class Conventions(NamedTuple):
    """Each yields to what the file or the user says."""

    time_zone: str | None = None
    date_order: str | None = None
    unit: str = ""


_PUBLISHERS = {
    # ENTSO-E
    r"^mtu\b": Conventions(date_order="dmy"),
    # SMARD, in German and English
    r"originalaufl|berechnete aufl|(original|calculated) resolution": Conventions("Europe/Berlin"),
    r"^(deutschland|germany)/luxemb": Conventions("Europe/Berlin"),
    # Octopus: the Agile download, and the API
    r"^agile (im|ex)port": Conventions("Europe/London", "dmy"),
    r"^value_(in|ex)c_vat$": Conventions(unit="p/kWh"),
    # Nord Pool: the API, and the portal's download
    r"^entryperarea\.|^delivery start \(cet\)$": Conventions(unit="per MWh"),
}
# The British carbon intensity API. Its records hold other numbers too, so this goes by the column.
_BRITISH_INTENSITY = re.compile(r"(^|\.)intensity\.(forecast|actual)$")


def find_conventions(headings: Sequence[str]) -> Conventions:
    for pattern, conventions in _PUBLISHERS.items():
        if any(re.search(pattern, heading.lower()) for heading in headings):
            return conventions
    return Conventions()


def implied_unit(heading: str, conventions: Conventions) -> str:
    return "gCO2/kWh" if _BRITISH_INTENSITY.search(heading) else conventions.unit
