"""Matches names as people retype them: in another case, with other spaces, or without leading zeros."""

import difflib
import re
from collections.abc import Iterable
from itertools import islice

from wattplan.files.text import quote
from wattplan.files.workbooks.delimited import clean_cell

_BRACKETED = re.compile(r"[(\[\uff08]([^()\[\]]*)[)\]\uff09]")


def heading_key(text: str) -> str:
    """Alike for "Process power (kW)" and "process_power"."""
    return re.sub(r"[\W_]", "", _BRACKETED.sub("", text).casefold().replace("₂", "2"))


def bracketed(text: str) -> str:
    """The unit or zone in a heading such as "Transfer (min)"."""
    match = _BRACKETED.search(text)
    return match[1].strip() if match else ""


def without_brackets(text: str) -> str:
    return _BRACKETED.sub("", text).strip()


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
            self._by_key.setdefault(_key(name), []).append(name)

    def find(self, text: str) -> str | None:
        """The id itself, or else the only one that is like it."""
        if text in self._ids:
            return text
        alike = self._by_key.get(_key(text), [])
        return alike[0] if len(alike) == 1 else None

    def adopt(self, text: str) -> str:
        """The first spelling, of a name that needs no definition."""
        name = self.find(text) or text
        self.add(name)
        return name

    def suggest(self, text: str) -> str:
        keys = list(islice(self._by_key, 500))
        if near := difflib.get_close_matches(_key(text)[:80], keys, n=1):
            return f"Did you mean {quote(self._by_key[near[0]][0])}?"
        known = ", ".join(map(quote, islice(filter(None, self._ids), 3)))
        return f"Add it there, or use one like {known}." if known else "Add it there."


def _key(name: str) -> str:
    text = clean_cell(name).strip("'").casefold()
    number = re.fullmatch(r"(\d+)(?:[.,]0+)?", text)
    return number[1].lstrip("0") or "0" if number else text
