"""A SWMM model: its canonical form, and the facts about it that defaults and warnings rest on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cached_property, lru_cache
from typing import Any, ClassVar

from headwater.errors import InputError
from headwater.simulators import unused_values
from headwater.simulators.bundle import Bundle
from headwater.simulators.inp import (
    Block,
    Row,
    check_size,
    fold,
    read_blocks,
    read_positions,
    rows_of,
    to_number,
    write_blocks,
)
from headwater.simulators.layout import Layout, Link, Node, Position
from headwater.simulators.simulation import digest
from headwater.simulators.swmm.canonical import canonical_blocks, departures, name_sections
from headwater.simulators.swmm.clock import read_date, read_seconds
from headwater.simulators.swmm.data_files import attach
from headwater.simulators.swmm.interface_files import FileFlows, read_flows

FLOW_PER_CFS = {"CFS": 1, "GPM": 448.831, "MGD": 0.64632, "CMS": 0.02832, "LPS": 28.317, "MLD": 2.4466}

_NODE_KINDS = {"JUNCTIONS": "junction", "OUTFALLS": "outfall", "DIVIDERS": "divider", "STORAGE": "storage"}
_LINK_KINDS = {"CONDUITS": "conduit", "PUMPS": "pump", "ORIFICES": "orifice", "WEIRS": "weir", "OUTLETS": "outlet"}
_US_FLOW_UNITS = ("CFS", "GPM", "MGD")
_SI_FLOW_UNITS = ("CMS", "LPS", "MLD")


@dataclass(frozen=True, eq=False)
class SwmmModel:
    """A SWMM model as `read_swmm` gives it."""

    engine: ClassVar[str] = "swmm"

    source: bytes = field(repr=False)
    blocks: tuple[Block, ...] = field(repr=False)
    files: dict[str, bytes] = field(repr=False)
    """The data files, under the names that `blocks` give them."""
    layout: Layout = field(repr=False)
    notes: tuple[str, ...]
    """Warnings of what reading the file had to ignore."""
    departures: tuple[str, ...] = ()
    """Those of the notes that a job's result repeats, because they concern the flow."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle the model as its upload, which an engine process reads once."""
        return read_swmm, (self.source,)

    def rows(self, *sections: str) -> Iterator[Row]:
        return rows_of(self.blocks, *sections)

    def option(self, name: str) -> Row | None:
        return next((row for row in reversed(list(self.rows("OPTIONS"))) if row.has(0, name) and row.get(1)), None)

    def is_on(self, option: str) -> bool:
        row = self.option(option)
        return row is not None and row.has(1, "YES")

    def used_file(self, kind: str) -> str | None:
        """Our name for the file of a kind, such as HOTSTART, that [FILES] reads."""
        return next((row.get(2) for row in reversed(list(self.rows("FILES"))) if row.has(1, kind)), None)

    @cached_property
    def file_flows(self) -> dict[str, FileFlows]:
        """What the interface files supply, under INFLOWS and RDII, at the nodes that the model has."""
        nodes = [row.tokens[0] for row in self.rows(*_NODE_KINDS)]
        kinds = ("INFLOWS",) if self.is_on("IGNORE_RDII") else ("INFLOWS", "RDII")
        names = {kind: name for kind in kinds if (name := self.used_file(kind))}
        return {kind: read_flows(self.files[name], self.start, nodes) for kind, name in names.items()}

    @cached_property
    def dry_weather_flows(self) -> dict[str, float]:
        """Each node's dry-weather flow, by upper-cased name. A later row replaces an earlier one."""
        return {fold(row.tokens[0]): row.number(2) for row in self.rows("DWF")}

    @property
    def has_groundwater(self) -> bool:
        return any(self.rows("GROUNDWATER")) and not self.is_on("IGNORE_GROUNDWATER")

    @property
    def has_snow(self) -> bool:
        return any(row.get(8) for row in self.rows("SUBCATCHMENTS")) and not self.is_on("IGNORE_SNOWMELT")

    @property
    def has_rdii(self) -> bool:
        return (any(self.rows("RDII")) or "RDII" in self.file_flows) and not self.is_on("IGNORE_RDII")

    @cached_property
    def fingerprint(self) -> str:
        """A hash of the model, which is the same for files that differ only in comments, spacing, encoding or their
        map.
        """
        return digest(write_blocks(self.blocks)[0], *self.files.values())

    @cached_property
    def units(self) -> dict[str, str]:
        row = self.option("FLOW_UNITS")
        flow = next((unit for unit in _US_FLOW_UNITS + _SI_FLOW_UNITS if row and row.has(1, unit)), "CFS")
        return {"flow": flow, "length": "ft" if flow in _US_FLOW_UNITS else "m"}

    @cached_property
    def start(self) -> datetime:
        return self._moment("START")

    @property
    def duration_s(self) -> float:
        return (self._moment("END") - self.start).total_seconds()

    @property
    def report_step_s(self) -> float:
        row = self.option("REPORT_STEP")
        return read_seconds(row, 1) if row else 900

    @property
    def routing_step_s(self) -> float:
        row = self.option("ROUTING_STEP")
        if row is None:
            return 20
        seconds = to_number(row.get(1))
        seconds = read_seconds(row, 1) if seconds is None else seconds
        if seconds <= 0:
            raise row.error("the routing step must be above 0.")
        return seconds

    @property
    def routing(self) -> str:
        row = self.option("FLOW_ROUTING")
        kinds = {"steady": ("STEADY", "NF"), "kinematic": ("KINWAVE", "XKINWAVE", "KW", "EKW")}
        return next(
            (kind for kind, words in kinds.items() if row and any(row.has(1, word) for word in words)), "dynamic"
        )

    @staticmethod
    def cells_in(link: Link, cell_length: float) -> int:
        return max(1, round(link.length / cell_length)) if cell_length else 1

    @cached_property
    def gauges(self) -> dict[str, str]:
        """The rain gauge of each subcatchment."""
        return {row.tokens[0]: fold(row.get(1)) for row in self.rows("SUBCATCHMENTS")}

    @property
    def has_base_flow(self) -> bool:
        dry_weather = any(flow > 0 for flow in self.dry_weather_flows.values())
        baseline = any(row.number(6, 0) > 0 for row in self.rows("INFLOWS"))
        file = self.file_flows.get("INFLOWS")
        return dry_weather or baseline or (file is not None and file.flows_throughout(self.duration_s))

    @property
    def warm_up_s(self) -> float:
        """How long the model runs before its reports start, unless that is all of its period."""
        date, time = self.option("REPORT_START_DATE"), self.option("REPORT_START_TIME")
        if date is None:
            return 0
        seconds = (read_date(date, 1) - self.start).total_seconds() + (read_seconds(time, 1) if time else 0)
        return seconds if 0 < seconds < self.duration_s else 0

    def _moment(self, which: str) -> datetime:
        date, time = self.option(f"{which}_DATE"), self.option(f"{which}_TIME")
        day = read_date(date, 1) if date else datetime(2004, 1, 1)  # the engine's default
        return day + timedelta(seconds=read_seconds(time, 1) if time else 0)


@lru_cache(maxsize=4)
def read_swmm(source: bytes) -> SwmmModel:
    """Read the bytes of a SWMM `.inp` file, or of a `.zip` with its data files.

    Raises `InputError` for a faulty one.
    """
    bundle = Bundle(source)
    named = name_sections(read_blocks(bundle.text))
    check_size(named, *_NODE_KINDS)
    kept, notes = canonical_blocks(named)
    kept, files = attach(kept, bundle)
    repeated = (*departures(named), *(note for note in notes if note.startswith(unused_values.WARNING)))
    return SwmmModel(source, tuple(kept), files, _layout(named), tuple(notes), repeated)


def _layout(blocks: list[Block]) -> Layout:
    positions = {fold(name): position for name, position in read_positions(rows_of(blocks, "COORDINATES"))}
    vertices: dict[str, list[Position]] = defaultdict(list)
    for name, position in read_positions(rows_of(blocks, "VERTICES")):
        vertices[fold(name)].append(position)

    nodes: dict[str, Node] = {}
    for section, row in ((kind, row) for kind in _NODE_KINDS for row in rows_of(blocks, kind)):
        name = fold(row.tokens[0])
        if name in nodes:
            raise row.error(f"node {row.tokens[0]!r} is defined twice. SWMM ignores letter case in names.")
        nodes[name] = Node(row.tokens[0], _NODE_KINDS[section], positions.get(name))
    if not nodes:
        raise InputError("The model has no nodes: [JUNCTIONS], [OUTFALLS], [STORAGE] and [DIVIDERS] are all empty.")

    links = []
    for section, row in ((kind, row) for kind in _LINK_KINDS for row in rows_of(blocks, kind)):
        for name in (row.get(1), row.get(2)):
            if fold(name) not in nodes:
                raise row.error(f"link {row.tokens[0]!r} joins node {name!r}, which the model does not define.")
        start, end = nodes[fold(row.get(1))].id, nodes[fold(row.get(2))].id
        length = row.number(3) if section == "CONDUITS" else 0
        links.append(Link(row.tokens[0], _LINK_KINDS[section], start, end, length, (*vertices[fold(row.tokens[0])],)))
    return Layout(tuple(nodes.values()), tuple(links))
