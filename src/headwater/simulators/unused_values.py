"""`nan` and `inf` in places where they cannot act on the flow. Scripts write them, and the engines accept them."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from headwater.errors import some
from headwater.simulators.inp import NOT_FINITE, Block, Row, fold

WARNING = "Values that are not finite numbers are ignored where they have no effect"

Mend = Callable[[Row, int], Row | None]
"""Gives the row with a harmless number at an index, or None if the value there has an effect."""


def without_unused_values(
    blocks: list[Block], mend: Mend, tables: Sequence[str], always_used: Sequence[str] = ()
) -> tuple[list[Block], list[str]]:
    """The blocks without such values, and a warning. Those that have an effect stay, for `check_rows` to refuse.

    `tables` are the sections, such as [CURVES], whose entries act only where another section names them. An entry
    that holds such a value is dropped whole if nothing names it and it is not among `always_used`.
    """
    rows = [row for block in blocks for row in block.rows]
    names = {fold(row.tokens[0]) for row in rows}
    suspects = [(row, indexes) for row in rows if (indexes := _suspect_indexes(row, names))]
    if not suspects:
        return blocks, []
    named = {fold(token) for row in rows for token in row.tokens[1:]}.union(always_used)
    dropped, mended = set(), {}
    for row, indexes in suspects:
        if row.section in tables and fold(row.tokens[0]) not in named:
            dropped.add((row.section, fold(row.tokens[0])))
            mended[row] = row
            continue
        for index in indexes:
            if better := mend(mended.get(row, row), index):
                mended[row] = better

    def cleaned(block: Block) -> Block:
        kept = (row for row in block.rows if (row.section, fold(row.tokens[0])) not in dropped)
        return replace(block, rows=tuple(mended.get(row, row) for row in kept))

    places = some(f"[{row.section}] line {row.line}" for row in mended)
    warnings = [f"{WARNING}: {places}."]
    return [block for block in map(cleaned, blocks) if block.rows], warnings if mended else []


def _suspect_indexes(row: Row, names: set[str]) -> list[int]:
    tokens = enumerate(row.tokens[1:], start=1)
    return [index for index, token in tokens if NOT_FINITE.fullmatch(token) and fold(token) not in names]
