"""What a column measures, from words such as "Price [EUR/MWh]" or "co2_g_per_kwh"."""

import re
from decimal import Decimal
from typing import Literal, NamedTuple

Kind = Literal["price", "carbon"]

_CODES = "EUR GBP USD CHF SEK NOK DKK ISK PLN CZK HUF RON BGN UAH TRY CAD AUD NZD JPY CNY INR BRL MXN ZAR"
_CURRENCIES = {code.lower(): code for code in _CODES.split()} | {
    "€": "EUR", "euro": "EUR", "euros": "EUR", "£": "GBP", "pounds": "GBP", "$": "USD", "zł": "PLN",
    "kč": "CZK", "kr": "",
}  # fmt: skip
_HUNDREDTHS = {
    "p": "GBP", "pence": "GBP", "ppkwh": "GBP", "ct": "EUR", "eurocent": "EUR", "eurocents": "EUR",
    "snt": "EUR", "öre": "SEK", "rp": "CHF", "rappen": "CHF", "gr": "PLN",
    "c": "", "¢": "", "cts": "", "cent": "", "cents": "", "øre": "", "ore": "",
}  # fmt: skip
_GRAMS = {
    "g": "1",
    "grams": "1",
    "kg": "1e3",
    "t": "1e6",
    "tonnes": "1e6",
    "lb": "453.59237",
    "lbs": "453.59237",
}
_KWH = {"wh": "0.001", "kwh": "1", "mwh": "1e3", "gwh": "1e6"}
_CARBON_WORDS = re.compile(r"\bco2|carbon|intensit|emission")
_PRICE_WORDS = re.compile(
    r"price|preis|prix|prijs|\bpris|pris\b|precio|prezzo|\bcena|hinta|tarif|\brate\b|cost"
)


class Unit(NamedTuple):
    """Each part is None where the text does not give it."""

    kind: Kind | None = None
    amount: Decimal | None = None  # In the main currency unit, or in grams.
    kwh: Decimal | None = None
    currency: str | None = None

    def completed_by(self, other: "Unit") -> "Unit":
        if self.kind and other.kind and self.kind != other.kind:
            return self
        return Unit(
            self.kind or other.kind,
            self.amount or other.amount,
            self.kwh or other.kwh,
            self.currency or other.currency,
        )


def parse_unit(text: str) -> Unit:
    text = re.sub(r"(?i)([kmg]?wh)(?![a-z])", lambda match: f" {match[1].lower()} ", text.replace("₂", "2"))
    text = re.sub(r"(?i)co2(?:-?eq?\b)?", " co2 ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", text).lower()
    words = re.findall(r"co2|[^\W\d]+|[€£$¢/]", text)
    at = next((index for index, word in enumerate(words) if word in _KWH), None)
    # A lone letter counts only next to the energy, so that "Region C" has no cents.
    before = [word for word in words[:at] if word not in ("/", "per", "pro", "je", "co2")]
    near = before[-2:] if at is not None and before[-1:] and before[-1] in _CURRENCIES else before[-1:]
    if at is None and len(before) > 1:
        near = re.findall(r"[(\[] ?(\w+) ?[)\]]", text)
    elif at is not None:
        near += words[at + 1 : at + 2]
    words_of_unit = [
        word for word in words if len(word) > 3 or word in near or word in ("ct", "¢", "øre", "öre")
    ]

    kwh = Decimal(_KWH[words[at]]) if at is not None else None
    grams = next((Decimal(_GRAMS[word]) for word in words_of_unit if word in _GRAMS), None)
    currency = next((_CURRENCIES[word] for word in reversed(words) if word in _CURRENCIES), None)
    hundredth = next((_HUNDREDTHS[word] for word in words_of_unit if word in _HUNDREDTHS), None)
    if (_CARBON_WORDS.search(text) and currency is None and hundredth is None) or (grams and kwh):
        return Unit("carbon", grams, kwh)
    if hundredth is not None:
        return Unit("price", Decimal("0.01"), kwh, currency or hundredth)
    if currency is not None:
        return Unit("price", Decimal(1), kwh, currency)
    if _PRICE_WORDS.search(text):
        return Unit("price", None, kwh)
    # "Volume (MWh)" is no rate, but "per MWh" is one.
    return Unit(kwh=kwh) if at and words[at - 1] in ("/", "per", "pro", "je") else Unit()
