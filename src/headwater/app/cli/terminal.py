"""Sentences and tables that fit a terminal, with nothing cut off."""

import textwrap
from collections.abc import Sequence

from rich.cells import cell_len
from rich.console import Console

_GAP, _INDENT = 2, " "
# A column of words is wrapped to no less than this, and a figure with its unit never is.
_NARROWEST_PROSE = 22


class Terminal:
    def __init__(self) -> None:
        # Windows starts a new line by itself after one that fills the last column.
        self._width = max(Console().width - 1, _NARROWEST_PROSE)

    def say(self, text: str = "", start: str = "") -> None:
        """Later lines are indented as far as `start`, by two at most."""
        lines = _wrapped(text, self._width - len(start))
        print(start + f"\n{' ' * min(len(start), 2)}".join(lines))

    def heading(self, text: str) -> None:
        print()
        self.say(text)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """In columns if it can be made to fit, or else one row under another."""
        widths = self._fitting_widths(header, rows)
        if widths is None:
            for first, *rest in rows:
                self.say(f"{header[0]} {first}".strip(), _INDENT)
                for name, cell in zip(header[1:], rest, strict=True):
                    if cell:
                        self.say(f"{name}: {cell}" if name else cell, _INDENT * 3)
            return
        for row in [header, *rows] if any(header) else rows:
            cells = [_wrapped(cell, width) for cell, width in zip(row, widths, strict=True)]
            for line in range(max(map(len, cells))):
                parts = (own[line] if line < len(own) else "" for own in cells)
                padded = (
                    part + " " * (width + _GAP - cell_len(part)) for part, width in zip(parts, widths, strict=True)
                )
                print((_INDENT + "".join(padded)).rstrip())

    def _fitting_widths(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int] | None:
        """Narrow the column that has most to spare, until the table fits."""
        columns = list(zip(header, *rows, strict=True))
        widths = [max(map(cell_len, column)) for column in columns]
        least = [max([_longest_word(name), *map(_least_width, cells)]) for name, *cells in columns]
        for _ in range(len(_INDENT) + sum(widths) + _GAP * (len(widths) - 1) - self._width):
            widest = max(range(len(widths)), key=lambda place: widths[place] - least[place])
            if widths[widest] <= least[widest]:
                return None
            widths[widest] -= 1
        return widths


def _least_width(cell: str) -> int:
    return max(min(cell_len(cell), _NARROWEST_PROSE), _longest_word(cell))


def _longest_word(text: str) -> int:
    return max(map(cell_len, text.split()), default=0)


def _wrapped(text: str, width: int) -> list[str]:
    """A name is never broken, and a control character in it cannot command the terminal."""
    text = "".join(each if each.isprintable() else " " for each in text)
    if cell_len(text) <= width:
        return [text]
    for limit in range(width, 0, -1):  # Chinese and Japanese characters take two columns
        lines = textwrap.wrap(text, limit, break_long_words=False, break_on_hyphens=False)
        if all(cell_len(line) <= width or " " not in line for line in lines):
            break
    return lines or [""]
