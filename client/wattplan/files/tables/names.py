"""Matches names as people retype them: in another case, with other spaces, or without leading zeros."""

import difflib
import functools
import re
from collections.abc import Iterable
from itertools import islice

from wattplan.files.text import quote
from wattplan.files.values.units import without_brackets
from wattplan.files.workbooks.delimited import clean_cell


@functools.lru_cache(4096)
def heading_key(text: str) -> str:
    """Alike for "Process power (kW)" and "process_power"."""
    return re.sub(r"[\W_]", "", without_brackets(text).casefold().replace("₂", "2"))


class Names:
    """The ids of one kind."""

    def __init__(self, ids: Iterable[str] = ()) -> None:
        self._ids: dict[str, None] = {}
        self._by_key: dict[str, list[str]] = {}
        for name in ids:
            self.add(name)

    def __contains__(self, name: str) -> bool:
        return name in self._ids

    def add(self, name: str) -> None:
        if name not in self._ids:
            self._ids[name] = None
            self._by_key.setdefault(name_key(name), []).append(name)

    def find(self, text: str) -> str | None:
        """The id itself, or else the only one that is like it."""
        if text in self._ids:
            return text
        alike = self._by_key.get(name_key(text), [])
        return alike[0] if len(alike) == 1 else None

    def adopt(self, text: str) -> str:
        """The first spelling, of a name that needs no definition."""
        name = self.find(text) or text
        self.add(name)
        return name

    def suggest(self, text: str) -> str:
        keys = list(islice(self._by_key, 500))
        if near := difflib.get_close_matches(name_key(text)[:80], keys, n=1):
            return f"Did you mean {quote(self._by_key[near[0]][0])}?"
        known = ", ".join(map(quote, islice(filter(None, self._ids), 3)))
        return f"Add it there, or use one like {known}." if known else "Add it there."


def name_key(name: str) -> str:
    text = clean_cell(name).strip("'").casefold()
    if re.fullmatch(r"[1-9]\d{0,2}([,. ])\d{3}(?:\1\d{3})+", text):  # An id formatted as 1,004,200.
        return re.sub(r"\D", "", text)
    number = re.fullmatch(r"(\d+)(?:[.,]0+)?", text)
    return number[1].lstrip("0") or "0" if number else text
