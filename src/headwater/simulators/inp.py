"""The syntax that SWMM and EPANET input files share: sections of rows of tokens."""

import math
import re
import string
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from headwater.errors import InputError, TooLargeError
from headwater.simulators.layout import Position
from headwater.text import Text

MAX_TOKENS = 40
# The engines read 1023 bytes at a time, and take what is left of a longer line for a line of its own.
MAX_ROW_BYTES = 1021
MAX_LINES = 3_000_000
MAX_NODES = 250_000
# Stands for a blank within a token, since both engines stumble over quoted ones.
_BLANK = "\ue000"

TOKEN = re.compile(r'"([^"\r\n]*)"?|([^ \t\r\n]+)')
_HEADER = re.compile(r'(?:^|[\r\n])[ \t"]*\[ *(\w+)')
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
NOT_FINITE = re.compile(r"[+-]?(nan(\(.*\))?|inf|infinity)", re.IGNORECASE)
_FALSE_NUMBER = re.compile(rf"{NOT_FINITE.pattern}|[+-]?[\d.]*,[\d,]+(e[+-]?\d+)?", re.IGNORECASE)
_NODE_WORDS, _LINK_WORDS = (
    ("NODE", "OUTFALL", "DIVIDER", "TANK"),
    ("LINK", "CONDUIT", "PUMP", "VALVE", "WEIR", "REGULATOR"),
)
_UPPER = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_BLANKS = str.maketrans("\x00\x1a\x0b\x0c\ufeff", "     ")


class Row(NamedTuple):
    """One line of data, as tokens."""

    tokens: tuple[str, ...]
    line: int = 0
    """The row's line number in the user's file, or 0 for a row that Headwater added."""
    section: str = ""

    def get(self, index: int, default: str = "") -> str:
        return self.tokens[index] if index < len(self.tokens) else default

    def has(self, index: int, keyword: str) -> bool:
        """Whether a token begins with a keyword, which is how the engines match them."""
        return fold(self.get(index)).lstrip().startswith(keyword)

    def number(self, index: int, default: float | None = None) -> float:
        if index >= len(self.tokens) and default is not None:
            return default
        value = to_number(self.get(index))
        if value is None:
            found = repr(self.tokens[index]) if index < len(self.tokens) else "nothing"
            raise self.error(f"item {index + 1} must be a number, but there is {found}.")
        return value

    def replace(self, index: int, token: str | float) -> "Row":
        text = token if isinstance(token, str) else repr(float(token))
        return self._replace(tokens=(*self.tokens[:index], text, *self.tokens[index + 1 :]))

    def error(self, message: str) -> InputError:
        return InputError(f"[{self.section}] line {self.line}: {message}")


@dataclass(frozen=True)
class Block:
    """The rows under one header. A section may come as several blocks."""

    section: str
    rows: tuple[Row, ...]
    line: int = 0


def new_row(*items: str | float) -> Row:
    return Row(tuple(item if isinstance(item, str) else repr(float(item)) for item in items))


def fold(name: str) -> str:
    """Upper case as the engines see it: ASCII letters only."""
    return name.translate(_UPPER)


def to_number(token: str) -> float | None:
    value = float(token) if _NUMBER.fullmatch(token) else math.nan
    return value if math.isfinite(value) else None


def code_of(line: str) -> str:
    """A line up to its comment, which a semicolon starts even inside quotes. Columns stay where they are."""
    return line.partition(";")[0].translate(_BLANKS)


def with_token(line: str, place: int, token: str) -> str:
    """The line with one token replaced, or added at the end where the row left it to the engine's default."""
    spans = [match.span() for match in TOKEN.finditer(code_of(line))]
    if place < len(spans):
        return line[: spans[place][0]] + token + line[spans[place][1] :]
    return f"{line[: spans[-1][1]]} {token}{line[spans[-1][1] :]}"


def read_blocks(text: Text) -> list[Block]:
    """Split a file at its headers, which are upper-cased and stripped of brackets. What precedes them is a title."""
    if max(text.content.count("\n"), text.content.count("\r")) > MAX_LINES:
        raise TooLargeError(f"The model has more than {MAX_LINES:,} lines.")
    found: list[tuple[str, int, list[Row]]] = [("TITLE", 0, [])]
    for number, line in enumerate(text.lines(), start=1):
        tokens = tuple(quoted or bare for quoted, bare in TOKEN.findall(code_of(line)))
        if tokens and tokens[0].lstrip().startswith("["):
            found.append((fold(tokens[0]).strip("[] "), number, []))
        elif tokens:
            found[-1][2].append(Row(tokens, number, found[-1][0]))
    return [Block(section, tuple(rows), line) for section, line, rows in found]


def headers(text: Text) -> list[str]:
    """The section names alone, which is much quicker than reading the rows."""
    return [fold(name) for name in _HEADER.findall(text.content)]


def rows_of(blocks: Iterable[Block], *sections: str) -> Iterator[Row]:
    return (row for block in blocks if block.section in sections for row in block.rows)


def check_rows(blocks: Sequence[Block]) -> list[str]:
    """Refuse what the engines would misread without a word, and warn of what they would drop."""
    rows = [row for block in blocks for row in block.rows]
    names = {fold(row.tokens[0]) for row in rows}
    warnings = []
    for row in rows:
        _spell(row)
        if len(row.tokens) == 1 and "\xa0" in row.tokens[0].strip("\xa0") and row.section != "TITLE":
            raise row.error("its items are parted by no-break spaces. Replace those with ordinary spaces.")
        if len(row.tokens) > MAX_TOKENS:
            warnings.append(f"[{row.section}] line {row.line}: the engine ignores items past the {MAX_TOKENS}th.")
        for token in row.tokens[1:]:
            if _FALSE_NUMBER.fullmatch(token) and fold(token) not in names:
                fix = "Write a decimal point, and no thousands separator." if "," in token else "Give a finite number."
                raise row.error(f"{token!r} is not a number. {fix}")
    return warnings[:5]


def write_blocks(blocks: Iterable[Block]) -> tuple[str, list[Row | None]]:
    """The canonical text, and the row behind each of its lines (None for a header)."""
    lines: list[str] = []
    sources: list[Row | None] = []
    for block in blocks:
        lines += [f"[{block.section}]", *map(_spell, block.rows)]
        sources += [None, *block.rows]
    return "\n".join(lines) + "\n", sources


def read_positions(rows: Iterable[Row]) -> Iterator[tuple[str, Position]]:
    """Named map points. The engines ignore the map, so a faulty row is passed over."""
    for row in rows:
        x, y = (to_number(row.get(index).replace(",", ".")) for index in (1, 2))
        if x is not None and y is not None:
            yield row.tokens[0], (x, y)


def check_size(blocks: Iterable[Block], *node_sections: str) -> None:
    if (count := sum(len(block.rows) for block in blocks if block.section in node_sections)) > MAX_NODES:
        raise TooLargeError(f"The model has {count:,} nodes, and the most allowed is {MAX_NODES:,}.")


def spell_token(token: str) -> str:
    return token.replace(" ", _BLANK).replace("\t", _BLANK) or '""'


def locate(message: str, row: Row | None, nodes: Iterable[Row], links: Iterable[Row]) -> str:
    """An engine's message with its place in the user's file: that of `row`, or else of the element that it names."""
    words = message.rstrip(".").split()
    for kinds, rows in ((_NODE_WORDS, nodes), (_LINK_WORDS, links)):
        if row is None and (kind := next((i for i, word in enumerate(words) if fold(word) in kinds), None)) is not None:
            named = {word.strip(".:,") for word in (*words[kind + 1 : kind + 2], words[-1])}
            row = next((each for each in rows if spell_token(each.tokens[0]) in named), None)
    place = f"[{row.section}] line {row.line}: " if row and row.line else ""
    return f"{place}{' '.join(words).replace(_BLANK, ' ')}."


def _spell(row: Row) -> str:
    line = " ".join(map(spell_token, row.tokens[:MAX_TOKENS]))
    if len(line) > MAX_ROW_BYTES // 4 and len(line.encode()) > MAX_ROW_BYTES:
        raise row.error(f"the line holds more than {MAX_ROW_BYTES} bytes of data. Split or shorten it.")
    return line
