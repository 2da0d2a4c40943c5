"""MODFLOW 6's input, split into rows, words and blocks as the program splits it.

Text is held as Latin-1, so that every byte is one character and can be written back as it was.
"""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from headwater.errors import InputError

OPEN_CLOSE = "OPEN/CLOSE"

_LINE = re.compile(r"[^\r\n]*(?:\r*\n|\r)|[^\r\n]+")
# Spaces, tabs and commas part words. A quote counts only at the start of a word, which then runs to the same quote.
_WORD = re.compile(r"""'([^']*)'?|"([^"]*)"?|([^ \t,]+)""")
_NUMBERS = re.compile(r"[ \t,]*[-+.0-9][-+.0-9eEdD* \t,]*")
_EXPONENT = re.compile(rb"[dD](?<=[\d.].)(?=[-+]?\d)|(?=[-+]\d)(?<=[\d.])")
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_WITHIN_ARRAYS = ("CONSTANT", "INTERNAL", OPEN_CLOSE, "NAN", "INF", "INFINITY")
_COMMENTS = ("#", "!", "//")
_UNSAFE = re.compile(r"""[/\\:'"]|\.(?=\.)|[^ -~]""")


class Word(NamedTuple):
    text: str
    start: int = 0
    end: int = 0
    """Its place in its line, without its quotes."""


class Row(NamedTuple):
    path: str
    line: int
    """Counting from 1."""
    words: tuple[Word, ...]
    """Empty for a row of numbers alone."""
    numbers: str = ""

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.line}"

    def key(self, index: int = 0) -> str:
        """A word in capitals, or nothing if the row is shorter."""
        return self.words[index].text.upper() if index < len(self.words) else ""


@dataclass
class Block:
    """A block that we write. Each of its rows is a line of text."""

    header: str
    rows: list[str] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.header.split()[0]


def lines_of(content: bytes) -> list[str]:
    """The lines with their ends."""
    return _LINE.findall(content.removeprefix(codecs.BOM_UTF8).decode("latin-1"))


def rows_of(content: bytes, path: str) -> Iterator[Row]:
    """A file's rows, without comments and blank lines."""
    if _CONTROL.search(content):
        raise InputError(f"{path} is not plain text. Save it as ANSI or UTF-8, or mark it (BINARY) where it is named.")
    for number, whole in enumerate(lines_of(content), 1):
        line = whole.rstrip("\r\n\x1a")
        if _NUMBERS.fullmatch(line):
            yield Row(path, number, (), line.replace(",", " ").replace("\t", " ").strip())
        elif words := tuple(_words(line)):
            yield Row(path, number, words)


def _words(line: str) -> Iterator[Word]:
    previous = ""
    for index, match in enumerate(_WORD.finditer(line)):
        group = match.lastindex or 0
        # Only a whole line is a comment to the program, which does not look beyond the words that it expects.
        is_expected = index and previous.upper() in (OPEN_CLOSE, "FILEIN", "FILEOUT", "LIST")
        if match[0].startswith(_COMMENTS) and not is_expected:
            return
        previous = match[group]
        yield Word(previous, *match.span(group))


def harmless(word: str) -> str:
    """A word respelled so that, were the program to take it for a file, that file would be in its own folder."""
    if word.upper() == OPEN_CLOSE:
        return OPEN_CLOSE
    plain = _UNSAFE.sub("_", word)
    return f"'{plain}'" if not plain or " " in plain or "," in plain or plain.startswith(_COMMENTS) else plain


def array_name(row: str) -> str | None:
    """The array that a row of GRIDDATA begins, in capitals."""
    first = row.partition(" ")[0].upper()
    return first if first[0].isalpha() and first not in _WITHIN_ARRAYS else None


def plain_exponents(text: bytes) -> bytes:
    """Fortran's 1.5D3 as 1.5E3; and 1.5-120, as it writes an exponent of three digits, as 1.5E-120."""
    return _EXPONENT.sub(b"E", text)


def readable(word: str) -> str:
    """A word as its writer saw it."""
    raw = word.encode("latin-1")
    try:
        return raw.decode()
    except UnicodeError:
        return raw.decode("cp1252", "replace")


def written(blocks: Iterable[Block]) -> bytes:
    parts = (
        "\n".join([f"BEGIN {each.header}", *(f"  {row}" for row in each.rows), f"END {each.name}\n"]) for each in blocks
    )
    return "\n".join(parts).encode("latin-1")


def blocks_in(content: bytes) -> list[Block]:
    """The blocks of a file that `written` wrote."""
    blocks: list[Block] = []
    for line in content.decode("latin-1").split("\n"):
        if line.startswith("BEGIN "):
            blocks.append(Block(line.removeprefix("BEGIN ")))
        elif line.startswith("  "):
            blocks[-1].rows.append(line[2:])
    return blocks


def rows_in(content: bytes, block: str) -> list[list[str]]:
    """The words of each row of a block, in a file that `written` wrote."""
    rows = (row for each in blocks_in(content) if each.name == block for row in each.rows)
    return [[word.text for word in _words(row)] for row in rows]


def with_rows(content: bytes, block: str, rows: Iterable[str]) -> bytes:
    """A file that `written` wrote, with these rows at the end of a block."""
    blocks = blocks_in(content)
    next(each for each in blocks if each.name == block).rows += rows
    return written(blocks)
