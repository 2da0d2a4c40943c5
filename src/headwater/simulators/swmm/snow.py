"""A guard against a fault in SWMM's snow packs.

The engine never initialises the melt of a snow surface that has no area, and multiplies it by zero. Where that memory
holds a NaN, left by an earlier run, the subcatchment silently loses its runoff. So each impervious surface gets an
area, if one too small to count.
"""

from collections.abc import Iterable, Iterator

from headwater.simulators.inp import Row, fold, new_row, to_number

_PLOWED_SHARE = 8
_LEAST_SHARE, _MOST_SHARE = 1e-30, 1 - 2**-53


def with_both_surfaces(rows: Iterable[Row]) -> Iterator[Row]:
    """The rows of [SNOWPACKS], changed so that both impervious surfaces have an area."""
    packs: dict[str, list[Row]] = {}
    for row in rows:
        packs.setdefault(fold(row.tokens[0]), []).append(row)
    for pack in packs.values():
        for row in pack:
            share = to_number(row.get(_PLOWED_SHARE)) if row.has(1, "PLOWABLE") else None
            yield row.replace(_PLOWED_SHARE, _MOST_SHARE if share else _LEAST_SHARE) if share in (0, 1) else row
        if not any(row.has(1, "PLOWABLE") for row in pack):
            like = next((row.tokens[2:_PLOWED_SHARE] for row in pack if row.has(1, "IMPERVIOUS")), ("0",) * 6)
            yield new_row(pack[0].tokens[0], "PLOWABLE", *like, _LEAST_SHARE)
