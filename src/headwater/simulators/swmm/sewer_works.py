"""New pipes and added storage, as edits to a model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headwater.schema import filled
from headwater.simulators.inp import Row, fold
from headwater.simulators.swmm.edits import Edits, unused_name
from headwater.simulators.swmm.model import SwmmModel
from headwater.simulators.swmm.sections import spell
from headwater.simulators.swmm.sewer import Sewer, SewerNode, read_sewer, storage_areas

_CURVE_POINTS = 21


class NewPipe(NamedTuple):
    link: int
    height: float
    roughness: float | None = None
    """None keeps the model's."""


class NewStorage(NamedTuple):
    node: int
    volume: float


@dataclass(frozen=True)
class SewerWorks:
    pipes: tuple[NewPipe, ...] = ()
    storage: tuple[NewStorage, ...] = ()


def add_works(edits: Edits, model: SwmmModel, works: SewerWorks) -> None:
    sewer = read_sewer(model)
    for place, height, roughness in works.pipes:
        link = sewer.links[place]
        section = filled(link.section)
        if height != section.height:
            edits.changed[section.row] = section.scaled(height)
        if roughness is not None and roughness != link.roughness:
            edits.changed[link.row] = link.row.replace(4, spell(roughness))
    for place, volume in works.storage:
        node = sewer.nodes[place]
        area = float(f"{volume / storage_depth(sewer, place):.7g}")
        if node.kind == "junction":
            edits.changed[node.row] = None
            edits.added["STORAGE"].append(_as_storage(node, storage_depth(sewer, place), area))
        elif node.row.has(4, "FUNCTIONAL"):
            edits.changed[node.row] = node.row.replace(7, spell(node.row.number(7) + area))
        else:
            _add_curve(edits, model, sewer, node, area)


def storage_depth(sewer: Sewer, place: int) -> float:
    """The depth of a tank at a node: to the ground or, where none is known, to today's highest crown."""
    node = sewer.nodes[place]
    crowns = (
        invert + link.section.height - node.invert
        for link in sewer.links
        if link.section
        for end, invert in zip(link.ends, link.inverts, strict=True)
        if end == place
    )
    return round(node.depth if np.isfinite(node.depth) else max(crowns, default=0), 6)


def _as_storage(node: SewerNode, depth: float, area: float) -> Row:
    """A tank with upright walls. It keeps the junction's invert, starting depth and surcharge depth."""
    row = node.row
    return Row(
        (*row.tokens[:2], spell(depth), row.get(3, "0"), "FUNCTIONAL", "0", "0", spell(area), row.get(4, "0"), "0")
    )


def _add_curve(edits: Edits, model: SwmmModel, sewer: Sewer, node: SewerNode, area: float) -> None:
    """Give a storage unit a curve of its own, which is its present shape widened by `area` at every depth."""
    row, is_tabular = node.row, node.row.has(4, "TABULAR")
    if is_tabular:
        points = sewer.curves[fold(row.get(5))]
        # Below its first point, the engine tapers a curve to nothing.
        depths, areas = np.array(points if points[0][0] <= 0 else [(0, 0), *points]).T
    else:
        depths = np.linspace(0, row.number(2), _CURVE_POINTS)
        areas = storage_areas(row, sewer.curves, depths)
    name = unused_name(model, "CURVES", f"{node.id}_enlarged", edits.added["CURVES"])
    for index, (depth, own) in enumerate(zip(depths, areas, strict=True)):
        edits.added["CURVES"].append(Row((name, *([] if index else ["Storage"]), spell(depth), spell(own + area))))
    edits.changed[row] = row._replace(tokens=(*row.tokens[:4], "TABULAR", name, *row.tokens[6 if is_tabular else 8 :]))
