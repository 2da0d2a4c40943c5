"""An EPANET model: its canonical form, and the facts about it that defaults and warnings rest on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.errors import InputError, TooLargeError
from headwater.simulators.bundle import Bundle
from headwater.simulators.epanet.canonical import aliases_for, canonical_blocks, name_sections, unused_prefix
from headwater.simulators.epanet.clock import Times, read_times
from headwater.simulators.epanet.units import PER_CFS, PRESSURE_NAMES, Units
from headwater.simulators.inp import Block, Row, check_size, read_blocks, read_positions, rows_of, write_blocks
from headwater.simulators.layout import Layout, Link, Node, Position
from headwater.simulators.simulation import digest

MAX_STEPS = 200_000

_LINK_KINDS = {"PIPES": "pipe", "PUMPS": "pump", "VALVES": "valve"}
_PIPE_STATUSES = ("CV", "OPEN", "CLOSED")


class Pipe(NamedTuple):
    id: str
    length: float
    diameter: float
    minor_loss: float
    row: Row

    @property
    def has_check_valve(self) -> bool:
        return self.row.has(6, "CV") or self.row.has(7, "CV")


@dataclass(frozen=True, eq=False)
class EpanetModel:
    """Nodes and links keep the engine's order: junctions before the other nodes, and pipes before the other links."""

    engine: ClassVar[str] = "epanet"

    source: bytes = field(repr=False)
    blocks: tuple[Block, ...] = field(repr=False)
    """With aliases in place of awkward IDs."""
    layout: Layout = field(repr=False)
    aliases: dict[str, str] = field(repr=False)
    prefix: str
    """No ID of the user's begins with this."""
    notes: tuple[str, ...]
    """What reading the file had to ignore."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to an engine process as the upload, which it reads once."""
        return read_epanet, (self.source,)

    def rows(self, *sections: str) -> Iterator[Row]:
        return rows_of(self.blocks, *sections)

    def option(self, first: str, second: str = "") -> Row | None:
        matches = (row for row in self.rows("OPTIONS") if row.has(0, first) and row.has(1, second))
        return next((row for row in reversed(list(matches)) if row.get(2 if second else 1)), None)

    def setting(self, first: str, second: str, default: float) -> float:
        row = self.option(first, second)
        return row.number(2, default) if row else default

    @cached_property
    def fingerprint(self) -> str:
        """The same for files that differ only in comments, spacing, encoding, order of sections or their map."""
        return digest(write_blocks(self.blocks)[0])

    @cached_property
    def scales(self) -> Units:
        row = self.option("UNIT")
        flow = "LPS" if row and row.has(1, "SI") else next((u for u in PER_CFS if row and row.has(1, u)), "GPM")
        given = [row for row in self.rows("OPTIONS") if row.has(0, "PRESSURE")]
        pressures = [name for row in given for key, name in PRESSURE_NAMES.items() if row.has(1, key)]
        return Units(flow, pressures[-1] if pressures else None, self.setting("SPEC", "", 1) or 1)

    @property
    def units(self) -> dict[str, str]:
        return self.scales.names()

    @cached_property
    def times(self) -> Times:
        return read_times(self.rows("TIMES"))

    @cached_property
    def junctions(self) -> tuple[str, ...]:
        return tuple(node.id for node in self.layout.nodes if node.kind == "junction")

    @cached_property
    def heights(self) -> dict[str, tuple[float, str]]:
        """Each node's elevation, or a reservoir's head, and its kind."""
        rows = self.rows("JUNCTIONS", "RESERVOIRS", "TANKS")
        return {node.id: (row.number(1, 0), node.kind) for row, node in zip(rows, self.layout.nodes, strict=True)}

    @cached_property
    def pipes(self) -> tuple[Pipe, ...]:
        usual = 10 if self.scales.is_us else 254
        return tuple(
            Pipe(link.id, link.length, row.number(4, usual), _minor_loss(row), row)
            for link, row in zip(self.layout.links, self.rows("PIPES"), strict=False)
        )

    @cached_property
    def demands(self) -> tuple[tuple[float, ...], ...]:
        """The base demand of each category at each junction. [DEMANDS] replaces the one in [JUNCTIONS]."""
        listed = defaultdict(list)
        for row in self.rows("DEMANDS"):
            listed[row.tokens[0]].append(row.number(1))
        return tuple(tuple(listed.get(row.tokens[0]) or [row.number(2, 0)]) for row in self.rows("JUNCTIONS"))

    @cached_property
    def pipe_lengths(self) -> NDArray[np.float64]:
        return np.array([pipe.length for pipe in self.pipes])

    @cached_property
    def elevations(self) -> NDArray[np.float64]:
        """By node. A reservoir's is its head."""
        return np.array([height for height, _ in self.heights.values()])

    @cached_property
    def tanks(self) -> tuple[int, ...]:
        """Their places among the nodes."""
        return tuple(index for index, node in enumerate(self.layout.nodes) if node.kind == "tank")

    @cached_property
    def link_ends(self) -> NDArray[np.intp]:
        """Two rows: the place among the nodes of each link's start, and of its end."""
        index = {node.id: place for place, node in enumerate(self.layout.nodes)}
        return np.array([(index[link.start], index[link.end]) for link in self.layout.links], np.intp).reshape(-1, 2).T

    @cached_property
    def switched_links(self) -> tuple[int, ...]:
        """The places of the links that a run may open or close: pumps, valves, and pipes in controls or rules."""
        named = {row.get(1) for row in self.rows("CONTROLS")} | {row.get(2) for row in self.rows("RULES")}
        pipes = [index for index, pipe in enumerate(self.pipes) if pipe.row.tokens[0] in named]
        return (*pipes, *range(len(self.pipes), len(self.layout.links)))

    @cached_property
    def shut_pipes(self) -> tuple[int, ...]:
        """The places of the pipes that start closed."""
        statuses = {row.tokens[0]: row.has(1, "CLOSED") for row in self.rows("STATUS")}
        rows = enumerate(pipe.row for pipe in self.pipes)
        return tuple(i for i, row in rows if statuses.get(row.tokens[0], row.has(6, "CLOSED") or row.has(7, "CLOSED")))

    @property
    def head_loss(self) -> str:
        """The formula: H-W, D-W or C-M."""
        row = self.option("HEADL")
        return next((name for name in ("D-W", "C-M") if row and row.has(1, name)), "H-W")

    @property
    def is_pressure_driven(self) -> bool:
        row = self.option("DEMAND", "MODEL")
        return row is not None and row.has(2, "PDA")

    @property
    def has_emitters(self) -> bool:
        return any(row.number(1) > 0 for row in self.rows("EMITTERS"))

    def steps_in(self, seconds: float) -> int:
        return int(seconds // self.times.hydraulic_step) + 1

    def check_steps(self, seconds: float, where: str) -> None:
        if (steps := self.steps_in(seconds)) > MAX_STEPS:
            raise TooLargeError(
                f"{where}: it takes {steps:,} hydraulic steps, and the most is {MAX_STEPS:,}. Shorten it."
            )


@lru_cache(maxsize=4)
def read_epanet(source: bytes) -> EpanetModel:
    named = name_sections(read_blocks(Bundle(source).text))
    check_size(named, "JUNCTIONS", "RESERVOIRS", "TANKS")
    kept, notes = canonical_blocks(named)
    aliases = aliases_for(kept)
    blocks = tuple(_aliased(block, aliases) for block in kept) if aliases else tuple(kept)
    bare = EpanetModel(source, blocks, Layout((), ()), aliases, unused_prefix(kept), tuple(notes))
    return replace(bare, layout=_layout(named, usual_length=330 if bare.scales.is_us else 100))


def _aliased(block: Block, aliases: dict[str, str]) -> Block:
    rows = (row._replace(tokens=tuple(aliases.get(token, token) for token in row.tokens)) for row in block.rows)
    return replace(block, rows=tuple(rows))


def _minor_loss(row: Row) -> float:
    return 0 if any(row.has(6, status) for status in _PIPE_STATUSES) else row.number(6, 0)


def _node_kind(section: str, row: Row) -> str:
    """The engine goes by what a row holds, whether it is under [TANKS] or [RESERVOIRS]."""
    return "junction" if section == "JUNCTIONS" else "tank" if row.number(5, 0) else "reservoir"


def _layout(blocks: list[Block], usual_length: float) -> Layout:
    positions = dict(read_positions(rows_of(blocks, "COORDINATES")))
    vertices: dict[str, list[Position]] = defaultdict(list)
    for name, position in read_positions(rows_of(blocks, "VERTICES")):
        vertices[name].append(position)

    nodes: dict[str, Node] = {}
    for section in ("JUNCTIONS", "RESERVOIRS", "TANKS"):
        for row in rows_of(blocks, section):
            name = row.tokens[0]
            if name in nodes:
                raise row.error(f"node {name!r} is defined twice.")
            nodes[name] = Node(name, _node_kind(section, row), positions.get(name))
    if not nodes:
        raise InputError("The model has no nodes: [JUNCTIONS], [RESERVOIRS] and [TANKS] are all empty.")

    links = []
    for section, kind in _LINK_KINDS.items():
        for row in rows_of(blocks, section):
            name, start, end = row.tokens[0], row.get(1), row.get(2)
            for node in (start, end):
                if node not in nodes:
                    raise row.error(f"link {name!r} joins node {node!r}, which the model does not define.")
            length = row.number(3, usual_length) if kind == "pipe" else 0
            links.append(Link(name, kind, start, end, length, tuple(vertices.get(name, ()))))
    return Layout(tuple(nodes.values()), tuple(links))
