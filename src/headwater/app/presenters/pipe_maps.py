"""Maps of a pipe design."""

from collections.abc import Sequence

from headwater.app.problems.pipe_sizing.details import Work
from headwater.app.reports import figures
from headwater.app.reports.figures import Layer, Map, Shape
from headwater.app.reports.formatting import figure
from headwater.app.reports.map_layout import Placed, place
from headwater.simulators.epanet.model import EpanetModel

WORKS = {"replace": "Replace", "parallel": "Parallel", "reline": "Reline", "new": "New"}
_LOOKS = {
    "replace": (figures.VERMILION, 6),
    "parallel": (figures.BLUE, 6),
    "reline": (figures.SKY, 4),
    "new": (figures.ORANGE, 4),
}
# The least ratio of new diameter to present for each look. Width repeats what the colour says.
_CHANGES = (
    ("Wider by half or more", 1.5, figures.VERMILION, 6),
    ("Wider", 1 + 1e-9, figures.ORANGE, 4.5),
    ("Unchanged", 1 - 1e-9, "#59636e", 3),
    ("Narrower", 2 / 3 + 1e-9, figures.SKY, 2.5),
    ("Narrower by a third or more", 0, figures.BLUE, 2),
)


def of_works(works: Sequence[Work], model: EpanetModel) -> Map:
    placed, unit = place(model.layout), model.units["diameter"]
    layers = {name: Layer(label, "line", *_LOOKS[name], [], is_named=True) for name, label in WORKS.items()}
    for each in works:
        note = f"{WORKS[each.work]}, {figure(each.diameter)} {unit}"
        layers[each.work].shapes.append(Shape(placed.links[each.pipe], each.pipe, note))
    drawn = [figures.links(placed), *layers.values(), _sources(placed, model)]
    return figures.map_of("The works", "Thin grey links stay as they are.", drawn, placed)


def of_diameters(diameters: dict[str, float], present: dict[str, float | None], model: EpanetModel) -> Map:
    placed, unit = place(model.layout), model.units["diameter"]
    thinning = 1 if len(placed.links) <= 500 else 0.6
    layers = [Layer(label, "line", colour, thinning * width, []) for label, _, colour, width in _CHANGES]
    new_pipes = []
    for pipe, new in diameters.items():
        if (old := present[pipe]) is None:
            new_pipes.append((new, Shape(placed.links[pipe], pipe, f"{figure(new)} {unit}")))
        else:
            layer = next(layer for layer, change in zip(layers, _CHANGES, strict=True) if new / old >= change[1])
            layer.shapes.append(Shape(placed.links[pipe], pipe, f"{figure(old)} → {figure(new)} {unit}"))
    layers += figures.graded(
        new_pipes, unit, lambda label, colour, shapes: Layer(f"New, {label}", "line", colour, 4, shapes)
    )
    layers = [figures.links(placed), *layers, _sources(placed, model)]
    caption = "Thin grey links were not sized." if len(diameters) < len(placed.links) else ""
    return figures.map_of("Pipes by change in diameter", caption, layers, placed)


def _sources(placed: Placed, model: EpanetModel) -> Layer:
    shapes = [Shape([placed.nodes[n.id]], n.id, n.kind) for n in model.layout.nodes if n.kind != "junction"]
    return Layer("Tank or reservoir", "dot", figures.BLACK, 5, shapes)
