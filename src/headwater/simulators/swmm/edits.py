"""Changes to a model, made alike to the blocks that the engine runs and to the user's own file."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import count

from headwater.simulators.bundle import Bundle
from headwater.simulators.inp import TOKEN, Block, Row, code_of, fold, read_blocks, with_token
from headwater.simulators.swmm.canonical import NODE_SECTIONS, name_sections
from headwater.simulators.swmm.model import SwmmModel


@dataclass
class Edits:
    changed: dict[Row, Row | None] = field(default_factory=dict)
    """What becomes of rows of the model. None removes one."""
    added: dict[str, list[Row]] = field(default_factory=lambda: defaultdict(list))
    """Rows for the end of each section."""


@lru_cache(maxsize=4)
def file_blocks(model: SwmmModel) -> list[Block]:
    """All the sections of the user's file, with those that the engine is never given."""
    return name_sections(read_blocks(Bundle(model.source).text))


def unused_name(model: SwmmModel, section: str, wanted: str, taken: Iterable[Row] = ()) -> str:
    """A name that no row of the section has, nor any of the `taken` rows."""
    names = {fold(row.tokens[0]) for row in (*model.rows(section), *taken)}
    stem = "_".join(wanted.split())
    return next(name for n in count(1) if fold(name := f"{stem}{f'_{n}' if n > 1 else ''}") not in names)


def edited_blocks(blocks: Sequence[Block], edits: Edits) -> list[Block]:
    by_line = {row.line: new for row, new in edits.changed.items()}
    edited = [
        replace(block, rows=tuple(new for row in block.rows if (new := by_line.get(row.line, row)) is not None))
        for block in blocks
    ]
    for section, rows in edits.added.items():
        edited.insert(_last_block(edited, section) + 1, Block(section, tuple(rows)))
    return edited


def edited_file(model: SwmmModel, edits: Edits) -> bytes:
    """The user's file with these edits. All else stays: comments, spacing, encoding and line ends."""
    text, blocks = Bundle(model.source).text, file_blocks(model)
    lines = text.lines()
    line_end = next((line[len(line.rstrip("\r\n")) :] for line in lines if line.endswith(("\r", "\n"))), "\n")
    for row, new in edits.changed.items():
        lines[row.line - 1] = "" if new is None else _edited_line(lines[row.line - 1], row, new)
    # Rows for a section that the file has come first, or they would follow the header of a new one.
    for section, rows in sorted(edits.added.items(), key=lambda item: all(b.section != item[0] for b in blocks)):
        block = blocks[_last_block(blocks, section)]
        place = block.rows[-1].line - 1 if block.rows else _heading_end(lines, block.line - 1)
        header = [] if block.section == section else ["", f"[{section}]"]
        if lines[place] and not lines[place].endswith(("\r", "\n")):
            lines[place] += line_end
        lines[place] += "".join(line + line_end for line in (*header, *map(_written, rows)))
    return text.encode("".join(lines))


def _last_block(blocks: Sequence[Block], section: str) -> int:
    """The place of the block that a section's new rows follow. SWMM's own program wants nodes before links."""
    for sections in ((section,), NODE_SECTIONS if section != "OPTIONS" else ()):
        if places := [place for place, block in enumerate(blocks) if block.section in sections]:
            return places[-1]
    return len(blocks) - 1


def _heading_end(lines: list[str], header: int) -> int:
    """The last of the comment lines that follow an empty section's header."""
    while header + 1 < len(lines) and lines[header + 1].lstrip().startswith(";"):
        header += 1
    return header


def _edited_line(line: str, old: Row, new: Row) -> str:
    for place, token in enumerate(new.tokens):
        if place >= len(old.tokens) or token != old.tokens[place]:
            line = with_token(line, place, _quoted(token))
    spans = [match.span() for match in TOKEN.finditer(code_of(line))]
    if len(new.tokens) < len(old.tokens):
        return line[: spans[len(new.tokens) - 1][1]] + line[spans[-1][1] :]
    return line


def _written(row: Row) -> str:
    name, *rest = map(_quoted, row.tokens)
    return " ".join([name.ljust(16), *(token.ljust(10) for token in rest)]).rstrip()


def _quoted(token: str) -> str:
    return f'"{token}"' if not token or " " in token or "\t" in token else token
