"""The part of an upload that the engine may see: its hydraulics and tank mixing, with nothing that names a file."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from itertools import takewhile

from headwater.errors import some
from headwater.simulators.inp import Block, Row, check_rows, fold, rows_of
from headwater.simulators.unused_values import without_unused_values

# In an order in which each refers only to earlier ones, as the engine demands.
KEPT = (
    "OPTIONS", "TIMES", "PATTERNS", "CURVES", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES",
    "DEMANDS", "EMITTERS", "LEAKAGE", "STATUS", "CONTROLS", "RULES", "MIXING",
)  # fmt: skip
# The model's own water quality and energy prices act neither on the flow nor on our contaminant.
_UNUSED = (
    "TITLE", "SOURCES", "QUALITY", "REACTIONS", "ROUGHNESS", "ENERGY", "REPORT", "COORDINATES", "VERTICES", "LABELS",
    "BACKDROP", "TAGS", "END",
)  # fmt: skip
_NAMING = ("PATTERNS", "CURVES", "JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES")
# Stems of the options that shape the flow. Every option that names a file is among those left out.
_OPTIONS = (
    "UNIT", "PRESSURE", "HEADL", "UNBA", "PATT", "DEMAND", "BACK", "SPEC", "EMIT", "MINI", "REQ", "DAMPLIMIT",
    "FLOWCHANGE", "HEADERROR", "VISC", "TRIAL", "ACCU", "HTOL", "QTOL", "RQTOL", "CHECKFREQ", "MAXCHECK",
)  # fmt: skip
_UNUSED_OPTIONS = ("HYDR", "QUAL", "MAP", "VERI", "SEGM", "TOLER", "DIFF")
_MAX_ID_BYTES = 31
# How many items of a row the engine reads.
_ITEMS_READ = {
    "JUNCTIONS": 4,
    "TANKS": 9,
    "PIPES": 8,
    "VALVES": 8,
    "DEMANDS": 3,
    "EMITTERS": 2,
    "LEAKAGE": 3,
    "CURVES": 4,
}
_DEFAULT_PATTERN = "1"


def name_sections(blocks: Iterable[Block]) -> list[Block]:
    """Give each section its full name, and drop what follows [END].

    A header may be cut short or have a comment attached.
    """
    named = (replace(block, section=_full_name(block.section.partition("]")[0])) for block in blocks)
    return list(takewhile(lambda block: block.section != "END", named))


def canonical_blocks(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """One block for each section that the engine gets, and warnings of what was cut."""
    kept = [
        Block(section, rows)
        for section in KEPT
        if (rows := tuple(row for row in rows_of(blocks, section) if section != "OPTIONS" or _is(row, _OPTIONS)))
    ]
    mend = partial(
        _mend,
        junctions={row.tokens[0] for row in rows_of(kept, "JUNCTIONS")},
        with_demands={row.tokens[0] for row in rows_of(kept, "DEMANDS")},
    )
    kept, unused = without_unused_values(kept, mend, ("PATTERNS", "CURVES"), always_used=[_DEFAULT_PATTERN])
    return kept, _warnings(blocks) + unused + check_rows(kept)


def unused_prefix(blocks: Iterable[Block]) -> str:
    """A prefix for the IDs that Headwater adds, which no ID of the model has."""
    taken = {row.tokens[0].partition(".")[0] for row in rows_of(blocks, *_NAMING) if row.tokens[0].startswith("~")}
    return next(f"~{number}." for number in range(len(taken) + 1) if f"~{number}" not in taken)


def aliases_for(blocks: list[Block]) -> dict[str, str]:
    """Plain names for the IDs that the engine would misread: quoted ones, and those past its 31 bytes in UTF-8."""
    names = dict.fromkeys(row.tokens[0] for row in rows_of(blocks, *_NAMING))
    prefix = unused_prefix(blocks)
    awkward = (name for name in names if len(name.encode()) > _MAX_ID_BYTES or " " in name or "\t" in name or not name)
    return {name: f"{prefix}id{number}" for number, name in enumerate(awkward)}


def _mend(row: Row, index: int, junctions: set[str], with_demands: set[str]) -> Row | None:
    """The row with a harmless number at `index`, or None if the value there has an effect."""
    match row.section, index:
        case "JUNCTIONS", 2:  # [DEMANDS] replaces this demand
            is_unused = row.tokens[0] in with_demands
        case "DEMANDS" | "EMITTERS", 1:
            is_unused = row.tokens[0] not in junctions
        case "TANKS", 6:  # a volume curve replaces the least volume
            is_unused = row.get(7) not in ("", "*")
        case "MIXING", 2:  # the share of the first compartment
            is_unused = not row.has(1, "2COMP")
        case _:
            is_unused = index >= _ITEMS_READ.get(row.section, len(row.tokens))
    return row.replace(index, "0") if is_unused else None


def _full_name(section: str) -> str:
    matches = [name for name in (*KEPT, *_UNUSED) if name.startswith(section)]
    return matches[0] if len(matches) == 1 and len(section) >= 4 else section


def _is(row: Row, stems: tuple[str, ...]) -> bool:
    return fold(row.tokens[0]).lstrip().startswith(stems)


def _warnings(blocks: list[Block]) -> list[str]:
    warnings = []
    if unknown := dict.fromkeys(f"[{block.section}]" for block in blocks if block.section not in KEPT + _UNUSED):
        warnings.append(f"Sections that EPANET does not know are ignored: {some(unknown)}.")
    options = list(rows_of(blocks, "OPTIONS"))
    if strange := [f"{row.tokens[0]} (line {row.line})" for row in options if not _is(row, _OPTIONS + _UNUSED_OPTIONS)]:
        warnings.append(f"Options that EPANET does not know are ignored: {some(strange)}.")
    files = [row for row in options if _is(row, ("HYDR", "MAP")) and row.get(1)]
    files += [row for row in rows_of(blocks, "REPORT") if row.has(0, "FILE")]
    if files:
        places = some(f"[{row.section}] line {row.line}" for row in files)
        warnings.append(f"Hydraulics, map and report files are neither read nor written: {places}.")
    return warnings
