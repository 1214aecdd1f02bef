"""Words that mean the same in any table: yes and no, and the labels of totals and footnotes."""

import re

_YES = {"yes", "y", "true", "1", "x", "ja", "j", "wahr", "oui", "vrai", "sí", "si", "✓"}
_NO = {"no", "n", "false", "0", "nein", "falsch", "non", "faux"}
_TOTAL = (
    r"(?:grand |sub[- ]?|sous-)?total(?:s|e|es|t)?(?: général| general| generale| result| complessivo)?"
    r"|sum|summen?|(?:gesamt|zwischen|end|teil)?(?:summe|ergebnis)|(?:ins)?gesamt|overall(?: result)?|result"
    r"|(?:eind|sub)?totaal|somme|suma|summa|somma|razem|celkem|i alt|итого|[\u03c3∑ø]"
    r"|average|avg|mean|mittelwert|durchschnitt|moyenne|合计|总计|小计|合計"
)
_WHOLE_TOTAL = re.compile(
    rf"[*= ]*(?:{_TOTAL})(?: (?:time|hours|minutes|power|all|per \w+))?(?: ?[(\[].*[)\]])?[ :*]*", re.I
)
_PARTIAL_TOTAL = re.compile(rf"(?:{_TOTAL}):? (?:of |for |für )?(.+)|(.+?) (?:- )?(?:{_TOTAL}):?", re.I)
_FOOTNOTE = re.compile(
    r"(?:source|quelle|notes?|hinweis|anmerkung|legend|stand|as of|printed|exported|created|generated|updated"
    r"|erstellt|gedruckt|page|seite)\b|\*+ ?\w|# ",
    re.I,
)


def parse_yes(text: str) -> bool | None:
    word = text.casefold()
    return word in _YES if word in _YES | _NO else None


def total_of(label: str) -> str | None:
    """What a label sums up: "" for "Total", "Print" for "Print total", and None if it names no total."""
    if _WHOLE_TOTAL.fullmatch(label):
        return ""
    match = _PARTIAL_TOTAL.fullmatch(label) if len(label) < 100 else None
    return (match[1] or match[2]) if match else None


def begins_footnote(text: str) -> bool:
    return _FOOTNOTE.match(text) is not None
