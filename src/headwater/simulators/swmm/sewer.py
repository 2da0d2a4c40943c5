"""A SWMM model as a sewer: the levels of its nodes, and the conduits between them."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from headwater.errors import InputError
from headwater.simulators.inp import Row, fold
from headwater.simulators.swmm.canonical import LINK_SECTIONS, NODE_SECTIONS
from headwater.simulators.swmm.model import FLOW_PER_CFS, SwmmModel
from headwater.simulators.swmm.sections import Section, read_section

Curves = dict[str, list[tuple[float, float]]]

_DIVIDER_DEPTH_AT = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}


@dataclass(frozen=True)
class SewerNode:
    id: str
    kind: str
    row: Row
    invert: float
    depth: float
    """From the invert to the ground. It is infinite at an outfall, and where the model gives no ground level."""
    area: float
    """A storage unit's mean plan area, and 0 for any other node."""


@dataclass(frozen=True)
class SewerLink:
    id: str
    kind: str
    row: Row
    ends: tuple[int, int]
    """The places of its nodes, as it is drawn."""
    inverts: tuple[float, float]
    """Its own invert level at each end. A link that is no conduit has those of its nodes."""
    length: float
    roughness: float
    losses: float
    """The sum of its minor loss coefficients."""
    section: Section | None
    """None unless it is a conduit."""


@dataclass(frozen=True, eq=False)
class Sewer:
    """Nodes and links are in the order of the model's layout."""

    nodes: tuple[SewerNode, ...]
    links: tuple[SewerLink, ...]
    curves: Curves
    foot: float
    """A foot in the model's unit of length."""
    flow_unit: float
    """The model's unit of flow, in cubed units of length a second."""

    def cover(self, link: SewerLink, height: float) -> float:
        """The least depth of ground over the crown of a conduit of this height. It is infinite if none is known."""
        grounds = (self.nodes[end].invert + self.nodes[end].depth for end in link.ends)
        return round(min(ground - invert - height for ground, invert in zip(grounds, link.inverts, strict=True)), 6)


@lru_cache(maxsize=4)
def read_sewer(model: SwmmModel) -> Sewer:
    curves = _curves(model)
    node_rows = {fold(row.tokens[0]): row for row in model.rows(*NODE_SECTIONS)}
    link_rows = {fold(row.tokens[0]): row for row in model.rows(*LINK_SECTIONS)}
    shapes = {fold(row.tokens[0]): row for row in model.rows("XSECTIONS")}
    losses = {fold(row.tokens[0]): sum(row.number(i, 0) for i in (1, 2, 3)) for row in model.rows("LOSSES")}
    places = {node.id: place for place, node in enumerate(model.layout.nodes)}
    inverts = [node_rows[fold(node.id)].number(1) for node in model.layout.nodes]
    offsets = model.option("LINK_OFFSETS")
    are_levels = offsets is not None and offsets.has(1, "ELEV")

    links = []
    for link in model.layout.links:
        name, ends = fold(link.id), (places[link.start], places[link.end])
        row, floors = link_rows[name], (inverts[ends[0]], inverts[ends[1]])
        if link.kind != "conduit":
            links.append(SewerLink(link.id, link.kind, row, ends, floors, 0, 0, 0, None))
            continue
        if name not in shapes:
            raise InputError(f"Conduit {link.id!r} has no row in [XSECTIONS].")
        own = _invert(row, 5, floors[0], are_levels), _invert(row, 6, floors[1], are_levels)
        section = read_section(shapes[name], curves)
        links.append(
            SewerLink(link.id, link.kind, row, ends, own, link.length, row.number(4), losses.get(name, 0), section)
        )

    banks = _banks(links, model)
    nodes = []
    for place, node in enumerate(model.layout.nodes):
        row = node_rows[fold(node.id)]
        depth = _given_depth(node.kind, row) or banks.get(place, math.inf) - inverts[place]
        if node.kind == "outfall":
            depth = math.inf
        area = (
            float(storage_areas(row, curves, np.linspace(0, row.number(2), 21)).mean()) if node.kind == "storage" else 0
        )
        nodes.append(SewerNode(node.id, node.kind, row, inverts[place], depth, area))
    foot = 1 if model.units["length"] == "ft" else 0.3048
    return Sewer(tuple(nodes), tuple(links), curves, foot, foot**3 / FLOW_PER_CFS[model.units["flow"]])


def storage_areas(row: Row, curves: Curves, depths: np.ndarray) -> np.ndarray:
    """The plan area of a storage unit at these depths."""
    if row.has(4, "TABULAR"):
        known_depths, areas = np.array(curves.get(fold(row.get(5))) or [(0, 0)]).T
        return np.asarray(np.interp(depths, known_depths, areas))
    first, second, third = (row.number(index) for index in (5, 6, 7))
    if row.has(4, "FUNCTIONAL"):
        return np.asarray(third + first * np.maximum(depths, 1e-9) ** second)
    if row.has(4, "PYRAMIDAL"):
        return np.asarray((first + 2 * third * depths) * (second + 2 * third * depths))
    base = math.pi * first * second / 4
    if row.has(4, "CONICAL"):
        return np.asarray(base * (1 + 2 * third * depths / first) ** 2)
    return np.asarray(base * (depths / third if row.has(4, "PARABOLIC") else np.ones_like(depths)))


def _given_depth(kind: str, row: Row) -> float:
    if kind == "divider":
        return row.number(next((at for word, at in _DIVIDER_DEPTH_AT.items() if row.has(3, word)), 4), 0)
    return 0 if kind == "outfall" else row.number(2, 0)


def _invert(row: Row, index: int, floor: float, is_level: bool) -> float:
    if row.get(index) == "*":
        return floor
    return max(floor, row.number(index) + (0 if is_level else floor))


def _banks(links: list[SewerLink], model: SwmmModel) -> dict[int, float]:
    """The top of the highest link at each node that an open channel touches, which is the ground there."""
    heights = _transect_heights(model)
    tops: dict[int, float] = defaultdict(lambda: -math.inf)
    on_channels = set[int]()
    for link in links:
        if link.section is None:
            continue
        height = link.section.height or heights.get(fold(link.section.row.get(2)), 0)
        for end, invert in zip(link.ends, link.inverts, strict=True):
            tops[end] = max(tops[end], invert + height)
        if link.section.is_open:
            on_channels.update(link.ends)
    return {place: tops[place] for place in on_channels}


def _transect_heights(model: SwmmModel) -> dict[str, float]:
    levels: dict[str, list[float]] = defaultdict(list)
    name = ""
    for row in model.rows("TRANSECTS"):
        if row.has(0, "X1"):
            name = fold(row.get(1))
        elif row.has(0, "GR"):
            levels[name] += [row.number(index) for index in range(1, len(row.tokens), 2)]
    return {name: max(own) - min(own) for name, own in levels.items() if own}


def _curves(model: SwmmModel) -> Curves:
    curves: Curves = defaultdict(list)
    for row in model.rows("CURVES"):
        first = 1 + (len(row.tokens) + 1) % 2  # past the curve's type, if this row has it
        points = [(row.number(i), row.number(i + 1)) for i in range(first, len(row.tokens) - 1, 2)]
        curves[fold(row.tokens[0])] += points
    return dict(curves)
