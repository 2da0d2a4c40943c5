"""Rows that the engine misreads, without a word, when they stand above the element that they are about."""

from collections.abc import Sequence

from headwater.errors import some
from headwater.simulators.inp import Block, Row, fold, rows_of

_SUBCATCHMENT_PATTERNS = ("N-PERV", "DSTORE", "INFIL")


def lost_adjustments(blocks: Sequence[Block]) -> list[Row]:
    """Monthly patterns that the engine forgets when it goes on to read their subcatchment."""
    rows = [row for row in rows_of(blocks, "ADJUSTMENTS") if fold(row.tokens[0]).startswith(_SUBCATCHMENT_PATTERNS)]
    return _above(rows, 1, blocks, "SUBCATCHMENTS")


def order_warnings(blocks: Sequence[Block]) -> list[str]:
    warnings = []
    if lost := lost_adjustments(blocks):
        warnings.append(
            f"Adjustments that stand above their subcatchment have no effect, here as in SWMM: {_places(lost)}. "
            "To apply them, move [ADJUSTMENTS] to the end of the file."
        )
    gates = [row for row in rows_of(blocks, "LOSSES") if row.has(4, "YES")]
    gauges = [row for row in rows_of(blocks, "HYDROGRAPHS") if len(row.tokens) == 2]
    misread = [
        *_above(list(rows_of(blocks, "SUBAREAS")), 0, blocks, "SUBCATCHMENTS"),
        *_above(list(rows_of(blocks, "XSECTIONS")), 0, blocks, "CONDUITS", "ORIFICES", "WEIRS"),
        *_above(gates, 0, blocks, "CONDUITS"),
        *_above(gauges, 1, blocks, "RAINGAGES"),
    ]
    if misread:
        warnings.append(
            f"Some rows stand above the element that they name: {_places(misread)}. They are applied as written, but "
            "SWMM's engine misreads them in that order and may give other flows. Move them below it."
        )
    return warnings


def _above(rows: list[Row], name_at: int, blocks: Sequence[Block], *defining: str) -> list[Row]:
    defined_at = {fold(row.tokens[0]): row.line for row in rows_of(blocks, *defining)}
    return [row for row in rows if row.line < defined_at.get(fold(row.get(name_at)), 0)]


def _places(rows: list[Row]) -> str:
    return some(f"[{row.section}] line {row.line}" for row in rows)
