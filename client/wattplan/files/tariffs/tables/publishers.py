"""What publishers leave unsaid in their files, known from the headings and labels that they use."""

import re
from collections.abc import Iterable
from typing import NamedTuple


class Conventions(NamedTuple):
    """Each yields to what the file or the user says."""

    time_zone: str | None = None
    date_order: str | None = None
    unit: str = ""
    stamps: str | None = None  # "end" where a row's one time is the end of its period.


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
    # The Australian market, from AEMO and from those who pass its prices on
    r"^rrp\b|(^|_)(nsw|qld|sa|tas|vic)1$": Conventions("UTC+10", stamps="end"),
    r"^settlementdate$|^data\.results\.data$": Conventions(stamps="end"),
}
# The British carbon intensity API. Its records hold other numbers too, so this goes by the column.
_BRITISH_INTENSITY = re.compile(r"(^|\.)intensity\.(forecast|actual)$")


def find_conventions(texts: Iterable[str]) -> Conventions:
    lowered = [text.lower() for text in texts]
    for pattern, conventions in _PUBLISHERS.items():
        if any(re.search(pattern, text) for text in lowered):
            return conventions
    return Conventions()


def implied_unit(heading: str, conventions: Conventions) -> str:
    return "gCO2/kWh" if _BRITISH_INTENSITY.search(heading) else conventions.unit
