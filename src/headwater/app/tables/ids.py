"""Finding the model's ID for a cell, which a spreadsheet may have turned into a number or a date."""

import re
from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property

from headwater import number_text
from headwater.app.problems.names import Names
from headwater.app.tables.sheets import Cell
from headwater.errors import InputError, some, suggestion

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PART = rf"(\d{{1,4}}|(?:{'|'.join(_MONTHS)})[a-z]{{0,6}})"
_TWO_PARTS = re.compile(rf"{_PART}(?:[-/]|\.? |\.(?=[a-z])|(?<=[a-z])(?=\d)|(?<=\d)(?=[a-z])){_PART}")
_THREE_PARTS = re.compile(rf"{_PART}[-/.]{_PART}[-/.]{_PART}(?: 00?:00(?::00)?)?")
_AS_TEXT = "Format the column as text, and enter the ID again."


class Ids:
    """The IDs of one kind of element. `others` gives the kinds of the model's other elements, for messages."""

    def __init__(self, kind: str, ids: list[str], others: Mapping[str, str]) -> None:
        self.kind, self.all, self._others = kind, ids, others
        self._names = Names(kind, ids)

    def knows(self, cell: Cell) -> bool:
        return bool(self._names.find(cell.text) or self._disguised(cell))

    def find(self, cell: Cell) -> str:
        """Raises `InputError` unless the cell stands for exactly one ID."""
        named, disguised = self._names.find(cell.text), self._disguised(cell)
        if named and (cell.number is None or len(disguised) < 2):
            return named
        if len(disguised) == 1:
            return disguised[0]
        if disguised:
            raise InputError(f"{cell.text!r} could be any of the {self.kind}s {some(disguised)}. {_AS_TEXT}")
        if kind := self._others.get(cell.text):
            raise InputError(f"{cell.text!r} is {_a(kind)} in the model, and not {_a(self.kind)}.")
        is_changed = _date_keys(cell) or re.fullmatch(r"[\d.,]+e\+\d+", cell.text, re.IGNORECASE)
        hint = f" A spreadsheet may have changed it. {_AS_TEXT}" if is_changed else suggestion(cell.text, self.all)
        raise InputError(f"the model has no {self.kind} {cell.text!r}.{hint}")

    def twins(self, name: str) -> list[str]:
        """The other IDs that a spreadsheet would save as this one."""
        is_plain = re.fullmatch(r"(0|[1-9]\d*)(\.\d*[1-9])?", name, re.ASCII)
        return [each for each in self._by_number.get(float(name), []) if each != name] if is_plain else []

    def _disguised(self, cell: Cell) -> list[str]:
        found = [name for key in _date_keys(cell) for name in self._by_date.get(key, [])]
        if cell.number is not None:
            return self._by_number.get(cell.number, [])
        if re.fullmatch(r"\d[\d.,]*(e[+-]?\d{1,2})?|\d{1,3}( \d{3})+", cell.text, re.IGNORECASE | re.ASCII):
            written = cell.text.replace(" ", "")
            for mark in number_text.possible_marks([written]):
                value = number_text.value(written, mark) or 0
                found += self._by_number.get(value, [])
                if "e+" in written.lower():  # shown with fewer digits than it has
                    reach = number_text.rounding(written, mark)
                    found += [n for near, names in self._by_number.items() if abs(near - value) <= reach for n in names]
        return list(dict.fromkeys(found))

    @cached_property
    def _by_number(self) -> dict[float, list[str]]:
        found = defaultdict(list)
        for name in self.all:
            with suppress(ValueError):
                if name[:1].isdigit() and "_" not in name:
                    found[float(name)].append(name)
        return dict(found)

    @cached_property
    def _by_date(self) -> dict[frozenset[int], list[str]]:
        found = defaultdict(list)
        for name in self.all:
            for key in _date_keys(Cell(name)):
                found[key].append(name)
        return dict(found)


def _date_keys(cell: Cell) -> list[frozenset[int]]:
    """The pairs of numbers that a spreadsheet would have made this date from: a month, and a day or a year."""
    match = _TWO_PARTS.fullmatch(cell.text.lower()) or _THREE_PARTS.fullmatch(cell.text.lower())
    if not match:
        return []
    parts = [int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in match.groups()]
    if len(parts) == 2:
        return [frozenset(parts)] if 1 <= min(parts) <= 12 else []
    year = parts.pop(0 if parts[0] > 31 else 2)
    return [frozenset(parts), *(frozenset((max(parts), each)) for each in (year, year % 100) if min(parts) == 1)]


def _a(kind: str) -> str:
    return f"{'an' if kind[0] in 'aeiou' else 'a'} {kind}"
