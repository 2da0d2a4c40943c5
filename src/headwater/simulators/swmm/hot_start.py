"""Rewriting a hot-start file for our tracers. The engine refuses one made with any other number of pollutants."""

import struct
from collections.abc import Sequence

from headwater.errors import EngineError
from headwater.simulators.inp import Block, fold, rows_of
from headwater.simulators.swmm.canonical import LINK_SECTIONS, NODE_SECTIONS

_STAMP = b"SWMM5-HOTSTART"
_MISMATCH = "The hot-start file is damaged, or was not made from this model."
# Doubles for a subcatchment's surface and infiltration, for its groundwater, and for its snow.
_SURFACE, _GROUNDWATER, _SNOW = 10, 4, 15


def with_tracers(content: bytes, blocks: Sequence[Block], tracers: int) -> bytes:
    """The same state of the water, with the file's pollutants and land uses replaced by tracers at zero."""
    mark = content[len(_STAMP) : len(_STAMP) + 1]
    version = int(mark) if mark in (b"2", b"3", b"4") else 1
    start, fields = len(_STAMP) + (1 if version > 1 else 0), 3 + min(version, 3)
    if not content.startswith(_STAMP) or len(content) < start + 4 * fields:
        raise EngineError(_MISMATCH)
    *leading, nodes, links, pollutants, units = struct.unpack_from(f"<{fields}i", content, start)
    body = content[start + 4 * fields :]
    catchments = _catchment_bytes(blocks, version)
    node_sizes = [
        12 if version >= 4 and b.section == "STORAGE" else 8
        for b in blocks
        if b.section in NODE_SECTIONS
        for _ in b.rows
    ]
    link_sizes = [12 for _ in rows_of(blocks, *LINK_SECTIONS)]
    per_node = 8 if version <= 2 else 4  # for each pollutant
    # What a subcatchment holds for quality varies with the engine's version, but is the same for each.
    spare = len(body) - sum(catchments + node_sizes + link_sizes) - pollutants * (per_node * nodes + 4 * links)
    if (
        (nodes, links) != (len(node_sizes), len(link_sizes))
        or min(spare, pollutants) < 0
        or spare % (len(catchments) or 1)
    ):
        raise EngineError(_MISMATCH)

    parts = [
        content[:start],
        struct.pack(f"<{fields}i", *leading[:1], *[0] * len(leading[1:]), nodes, links, tracers, units),
    ]
    offset = 0
    for sizes, dropped, added in (
        (catchments, spare // (len(catchments) or 1), 16 * tracers if version >= 3 else 0),
        (node_sizes, per_node * pollutants, per_node * tracers),
        (link_sizes, 4 * pollutants, 4 * tracers),
    ):
        for size in sizes:
            parts += [body[offset : offset + size], bytes(added)]
            offset += size + dropped
    return b"".join(parts)


def _catchment_bytes(blocks: Sequence[Block], version: int) -> list[int]:
    rows = list(rows_of(blocks, "SUBCATCHMENTS"))
    if version < 3:
        return [8] * len(rows) if version == 2 else []
    wet = {fold(row.tokens[0]) for row in rows_of(blocks, "GROUNDWATER")}
    return [
        8 * (_SURFACE + (_GROUNDWATER if fold(row.tokens[0]) in wet else 0) + (_SNOW if row.get(8) else 0))
        for row in rows
    ]
