"""The part of an upload that the engine may see: its hydrology and hydraulics, with nothing that names a file."""

from collections.abc import Iterable
from dataclasses import replace

from headwater.errors import InputError, some
from headwater.simulators.inp import Block, Row, check_rows, fold, rows_of

# The stem by which the engine knows each section, in the order in which it tries them.
_STEMS = {
    "TITLE": "TITLE", "OPTION": "OPTIONS", "FILE": "FILES", "RAINGAGE": "RAINGAGES", "TEMPERATURE": "TEMPERATURE",
    "EVAP": "EVAPORATION", "SUBCATCHMENT": "SUBCATCHMENTS", "SUBAREA": "SUBAREAS", "INFIL": "INFILTRATION",
    "AQUIFER": "AQUIFERS", "GROUNDWATER": "GROUNDWATER", "SNOWPACK": "SNOWPACKS", "JUNC": "JUNCTIONS",
    "OUTFALL": "OUTFALLS", "STORAGE": "STORAGE", "DIVIDER": "DIVIDERS", "CONDUIT": "CONDUITS", "PUMP": "PUMPS",
    "ORIFICE": "ORIFICES", "WEIR": "WEIRS", "OUTLET": "OUTLETS", "XSECT": "XSECTIONS", "TRANSECT": "TRANSECTS",
    "LOSS": "LOSSES", "CONTROL": "CONTROLS", "POLLUT": "POLLUTANTS", "LANDUSE": "LANDUSES", "BUILDUP": "BUILDUP",
    "WASHOFF": "WASHOFF", "COVERAGE": "COVERAGES", "INFLOW": "INFLOWS", "DWF": "DWF", "PATTERN": "PATTERNS",
    "RDII": "RDII", "HYDROGRAPH": "HYDROGRAPHS", "LOADING": "LOADINGS", "TREATMENT": "TREATMENT", "CURVE": "CURVES",
    "TIMESERIES": "TIMESERIES", "REPORT": "REPORT", "COORDINATE": "COORDINATES", "VERTICES": "VERTICES",
    "POLYGON": "POLYGONS", "LABEL": "LABELS", "SYMBOL": "SYMBOLS", "BACKDROP": "BACKDROP", "TAG": "TAGS",
    "PROFILE": "PROFILES", "MAP": "MAP", "LID_CONTROL": "LID_CONTROLS", "LID_USAGE": "LID_USAGE", "GWF": "GWF",
    "ADJUSTMENT": "ADJUSTMENTS", "EVENT": "EVENTS", "STREET": "STREETS", "INLET_USAGE": "INLET_USAGE",
    "INLET": "INLETS",
}  # fmt: skip
_DISPLAY = {"TITLE", "COORDINATES", "VERTICES", "POLYGONS", "LABELS", "SYMBOLS", "BACKDROP", "TAGS", "PROFILES", "MAP"}
# The model's own pollutants do not act on the flow or on our tracers.
_QUALITY = {"POLLUTANTS", "LANDUSES", "BUILDUP", "WASHOFF", "COVERAGES", "LOADINGS", "TREATMENT"}
_KEPT = set(_STEMS.values()) - _DISPLAY - _QUALITY - {"FILES", "REPORT", "EVENTS"}
# Every run sets these itself.
_OUR_OPTIONS = ("TEMPDIR", "THREADS", "IGNORE_QUALITY", "IGNORE_ROUTING", "REPORT_START")
_LID_REPORT_FILE = 8


def name_sections(blocks: Iterable[Block]) -> list[Block]:
    """Give each section that the engine knows its full name."""
    return [
        replace(block, section=next((n for stem, n in _STEMS.items() if block.section.startswith(stem)), block.section))
        for block in blocks
    ]


def canonical_blocks(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """The blocks for the engine, in the file's order (which the engine depends on), and warnings of what was cut."""
    _refuse_data_files(blocks)
    pollutants = {fold(row.tokens[0]) for row in rows_of(blocks, "POLLUTANTS")}
    kept = [
        replace(block, rows=tuple(_kept_rows(block, pollutants)))
        for block in blocks
        if block.section in _KEPT and block.rows
    ]
    return kept, _warnings(blocks) + check_rows(kept)


def _kept_rows(block: Block, pollutants: set[str]) -> Iterable[Row]:
    for row in block.rows:
        match block.section:
            case "OPTIONS" if any(row.has(0, option) for option in _OUR_OPTIONS):
                continue
            case "INFLOWS" | "DWF" if fold(row.get(1)) in pollutants:
                continue
            case "LID_CONTROLS" if row.has(1, "REMOVALS"):
                continue
            case "LID_USAGE" if len(row.tokens) > _LID_REPORT_FILE:
                yield row.replace(_LID_REPORT_FILE, "*")
            case _:
                yield row


def _refuse_data_files(blocks: list[Block]) -> None:
    needs = [(row, 2) for row in rows_of(blocks, "FILES") if row.has(0, "USE") and row.get(2)]
    for section, keyword_at in (("RAINGAGES", 4), ("TIMESERIES", 1), ("TEMPERATURE", 0)):
        needs += [(row, keyword_at + 1) for row in rows_of(blocks, section) if row.has(keyword_at, "FILE")]
    if needs:
        files = some(f'"{row.get(index)}" ([{row.section}] line {row.line})' for row, index in needs)
        raise InputError(
            f"The model needs data files, which cannot be uploaded: {files}. "
            "Put their data in the model's [TIMESERIES], or remove those lines."
        )


def _warnings(blocks: list[Block]) -> list[str]:
    warnings = []
    unknown = dict.fromkeys(f"[{block.section}]" for block in blocks if block.section not in _STEMS.values())
    if unknown:
        warnings.append(f"Sections that SWMM does not know are ignored: {some(unknown)}.")
    outputs = [row for row in rows_of(blocks, "FILES") if row.has(0, "SAVE")]
    outputs += [row for row in rows_of(blocks, "LID_USAGE") if row.get(_LID_REPORT_FILE, "*") != "*"]
    if outputs:
        warnings.append(f"Output files are not written: {some(f'[{r.section}] line {r.line}' for r in outputs)}.")
    if any(rows_of(blocks, "EVENTS")):
        warnings.append("[EVENTS] is ignored: flow is routed for the whole period, so that no spill is skipped.")
    if any(row.has(0, "IGNORE_ROUTING") and row.has(1, "YES") for row in rows_of(blocks, "OPTIONS")):
        warnings.append("IGNORE_ROUTING is switched off: spills cannot travel without routing.")
    return warnings
