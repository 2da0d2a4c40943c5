"""A form's map, and what its nodes and links can be picked by."""

from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from headwater.app.problems.size_units import diameter_unit, present_diameters
from headwater.app.questions.forms import Form
from headwater.app.reports import figures
from headwater.app.reports.figures import Layer, Map, Shape
from headwater.app.reports.map_layout import place
from headwater.errors import InputError
from headwater.simulators.bundle import Bundle
from headwater.simulators.inp import fold, read_blocks
from headwater.simulators.models import Model, NetworkModel


class Node(NamedTuple):
    id: str
    kind: str
    tag: str


class Pipe(NamedTuple):
    id: str
    kind: str
    tag: str
    diameter: float | None
    start: str
    end: str


@dataclass(frozen=True)
class Elements:
    nodes: list[Node]
    pipes: list[Pipe]
    diameter_unit: str


@lru_cache(maxsize=4)
def elements(model: NetworkModel) -> Elements:
    blocks = read_blocks(Bundle(model.source).text)
    rows = (row for block in blocks if block.section.startswith("TAG") for row in block.rows)
    spelt = fold if model.engine == "swmm" else str
    tags = {(fold(row.get(0))[:4], spelt(row.get(1))): " ".join(row.tokens[2:]) for row in rows}
    diameters: dict[str, float] = {}
    with suppress(InputError):  # a model that cannot be sized may still get sensors
        diameters = present_diameters(model)
    return Elements(
        [Node(node.id, node.kind, tags.get(("NODE", spelt(node.id)), "")) for node in model.layout.nodes],
        [
            Pipe(
                link.id, link.kind, tags.get(("LINK", spelt(link.id)), ""), diameters.get(link.id), link.start, link.end
            )
            for link in model.layout.links
            if link.kind in ("pipe", "conduit")
        ],
        diameter_unit(model),
    )


def map_for(form: Form, model: Model) -> Map | None:
    if form.map:
        return form.map(model)
    return _network_map(model, form.element == "pipe") if isinstance(model, NetworkModel) else None


def _network_map(model: NetworkModel, stresses_pipes: bool) -> Map:
    placed, known = place(model.layout), elements(model)
    size = figures.node_size(placed)

    def note(*parts: str) -> str:
        return ", ".join(filter(None, parts))

    pipes = [
        Shape(
            placed.links[p.id], p.id, note(p.kind, f"{p.diameter:g} {known.diameter_unit}" if p.diameter else "", p.tag)
        )
        for p in known.pipes
    ]
    junctions, others = (
        [
            Shape([placed.nodes[n.id]], n.id, note(n.kind, n.tag))
            for n in known.nodes
            if (n.kind == "junction") == wanted
        ]
        for wanted in (True, False)
    )
    drawn = {pipe.id for pipe in known.pipes}
    kinds = ", ".join(sorted({node.kind for node in known.nodes} - {"junction"})).capitalize()
    pipe = known.pipes[0].kind.capitalize() if known.pipes else ""
    layers = [
        Layer(
            "",
            "line",
            figures.GREY,
            1.5,
            [Shape(path, link) for link, path in placed.links.items() if link not in drawn],
        ),
        Layer(pipe, "line", *((figures.SKY, 0.7 * size) if stresses_pipes else (figures.GREY, 1.5)), pipes),
        Layer("Junction", "dot", *((figures.GREY, 0.5 * size) if stresses_pipes else (figures.SKY, size)), junctions),
        Layer(kinds, "dot", figures.BLACK, 5, others),
    ]
    return figures.map_of("The network", "", layers, placed)
