"""The part of an upload that the engine may see: its hydrology and hydraulics, with no directive that writes a file."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import groupby

from headwater.errors import some
from headwater.simulators.inp import Block, Row, check_rows, fold, rows_of
from headwater.simulators.swmm.section_order import lost_adjustments, order_warnings
from headwater.simulators.swmm.snow import with_both_surfaces
from headwater.simulators.swmm.unused_values import TABLES, UnusedValues
from headwater.simulators.unused_values import without_unused_values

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
NODE_SECTIONS = ("JUNCTIONS", "OUTFALLS", "DIVIDERS", "STORAGE")
LINK_SECTIONS = ("CONDUITS", "PUMPS", "ORIFICES", "WEIRS", "OUTLETS")
# In the order in which SWMM's own editor writes them, where each needs only earlier ones. The map is left out, and so
# are the model's own pollutants, which act neither on the flow nor on our tracers.
_KEPT = (
    "OPTIONS", "FILES", "EVAPORATION", "TEMPERATURE", "RAINGAGES", "SUBCATCHMENTS", "SUBAREAS",
    "INFILTRATION", "LID_CONTROLS", "LID_USAGE", "AQUIFERS", "GROUNDWATER", "GWF", "SNOWPACKS", *NODE_SECTIONS,
    *LINK_SECTIONS, "XSECTIONS", "TRANSECTS", "STREETS", "INLETS", "INLET_USAGE", "LOSSES", "CONTROLS", "INFLOWS",
    "DWF", "HYDROGRAPHS", "RDII", "CURVES", "TIMESERIES", "PATTERNS", "ADJUSTMENTS",
)  # fmt: skip
# A runoff file holds the model's own pollutants, so runoff is computed afresh.
_USABLE_FILES = ("RAINFALL", "HOTSTART", "RDII", "INFLOWS")
# Every run sets these itself.
_OUR_OPTIONS = ("TEMPDIR", "THREADS", "IGNORE_QUALITY", "IGNORE_ROUTING")
_LID_REPORT_FILE = 8


def name_sections(blocks: Iterable[Block]) -> list[Block]:
    """Give each section that the engine knows its full name."""
    return [
        replace(block, section=next((n for stem, n in _STEMS.items() if block.section.startswith(stem)), block.section))
        for block in blocks
    ]


def canonical_blocks(blocks: list[Block]) -> tuple[list[Block], list[str]]:
    """The blocks for the engine, and warnings of what was cut. Rows that name data files keep the user's paths."""
    pollutants = {fold(row.tokens[0]) for row in rows_of(blocks, "POLLUTANTS")}
    lost = set(lost_adjustments(blocks))
    places = {section: place for place, section in enumerate(_KEPT)}
    # Nodes and links keep the model's order: the engine solves them in it, and hot-start and RDII files count on it.
    places |= {section: places[group[0]] for group in (NODE_SECTIONS, LINK_SECTIONS) for section in group}
    ordered = sorted((block for block in blocks if block.section in places), key=lambda block: places[block.section])
    merged = (
        Block(section, tuple(row for block in group for row in _kept_rows(block, pollutants) if row not in lost))
        for section, group in groupby(ordered, key=lambda block: block.section)
    )
    kept = [
        replace(block, rows=tuple(with_both_surfaces(block.rows))) if block.section == "SNOWPACKS" else block
        for block in merged
        if block.rows
    ]
    kept, unused = without_unused_values(kept, UnusedValues(kept).mend, TABLES)
    return kept, _warnings(blocks) + departures(blocks) + unused + check_rows(kept)


def departures(blocks: list[Block]) -> list[str]:
    """Warnings of where a job's flows may differ from those that the model's author expects."""
    warnings, options = order_warnings(blocks), list(rows_of(blocks, "OPTIONS"))
    if any(row.has(0, "USE") and row.has(1, "RUNOFF") for row in rows_of(blocks, "FILES")):
        warnings.append("The runoff file is not used: runoff is computed from the model's rain.")
    if any(rows_of(blocks, "EVENTS")):
        warnings.append("[EVENTS] is ignored: flow is routed for the whole period, so that no spill is skipped.")
    if any(row.has(0, "SKIP_STEADY_STATE") and row.has(1, "YES") for row in options):
        warnings.append("SKIP_STEADY_STATE is switched off: flow is routed at every step, so that no spill is skipped.")
    if any(row.has(0, "IGNORE_ROUTING") and row.has(1, "YES") for row in options):
        warnings.append("IGNORE_ROUTING is switched off: spills cannot travel without routing.")
    if any(_stops_routing(row) for row in options):
        warnings.append(
            "FLOW_ROUTING NONE is ignored: spills cannot travel without routing. SWMM's default, dynamic wave, is used "
            "unless the model names another method."
        )
    return warnings


def _stops_routing(option: Row) -> bool:
    return option.has(0, "FLOW_ROUTING") and option.has(1, "NONE")


def _kept_rows(block: Block, pollutants: set[str]) -> Iterable[Row]:
    for row in block.rows:
        match block.section:
            case "OPTIONS" if any(row.has(0, option) for option in _OUR_OPTIONS) or _stops_routing(row):
                continue
            case "FILES" if not _is_usable(row):
                continue
            case "FILES":
                yield row._replace(tokens=row.tokens[:3])
            case "INFLOWS" | "DWF" if fold(row.get(1)) in pollutants:
                continue
            case "LID_CONTROLS" if row.has(1, "REMOVALS"):
                continue
            case "LID_USAGE" if len(row.tokens) > _LID_REPORT_FILE:
                yield row.replace(_LID_REPORT_FILE, "*")
            case _:
                yield row


def _is_usable(row: Row) -> bool:
    return row.has(0, "USE") and any(row.has(1, kind) for kind in _USABLE_FILES) and bool(row.get(2))


def _warnings(blocks: list[Block]) -> list[str]:
    warnings = []
    unknown = dict.fromkeys(f"[{block.section}]" for block in blocks if block.section not in _STEMS.values())
    if unknown:
        warnings.append(f"Sections that SWMM does not know are ignored: {some(unknown)}.")
    outputs = [row for row in rows_of(blocks, "FILES") if not row.has(0, "USE")]
    outputs += [row for row in rows_of(blocks, "LID_USAGE") if row.get(_LID_REPORT_FILE, "*") != "*"]
    if outputs:
        warnings.append(f"Output files are not written: {some(f'[{r.section}] line {r.line}' for r in outputs)}.")
    if pollutants := [row.tokens[0] for row in rows_of(blocks, "POLLUTANTS")]:
        warnings.append(f"The model's own pollutants ({some(pollutants)}) are left out: sensors look for spills alone.")
    return warnings
