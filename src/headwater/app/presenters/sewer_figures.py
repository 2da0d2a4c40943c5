"""The maps, the long section and the hydrographs of a sewer design."""

from collections.abc import Sequence

import numpy as np

from headwater.app.problems.sewer_sizing.details import Flood, Hydrograph, LongSection, SewerWork
from headwater.app.reports import figures
from headwater.app.reports.figures import Layer, Map, Plot, Series, Shape
from headwater.app.reports.formatting import figure
from headwater.app.reports.map_layout import Placed, place
from headwater.simulators.swmm.model import SwmmModel

_FLOOD_LOOKS = ((figures.SKY, 4), (figures.ORANGE, 6), (figures.VERMILION, 8))
_EARTH = "#8c6d31"


def of_works(works: Sequence[SewerWork], model: SwmmModel) -> Map:
    placed, unit = place(model.layout), model.units["length"]
    layers = {
        "replace": Layer("Replace", "line", figures.VERMILION, 6, [], is_named=True),
        "new": Layer("New", "line", figures.ORANGE, 4, [], is_named=True),
        "storage": Layer("Storage", "site", figures.BLUE, 9, []),
    }
    for each in works:
        if each.work == "storage":
            shape = Shape([placed.nodes[each.id]], each.id, f"{figure(each.volume)} {unit}³")
        else:
            present = f"{figure(each.present_diameter)} → " if each.present_diameter else ""
            shape = Shape(placed.links[each.id], each.id, f"{present}{figure(each.diameter)} {unit}")
        layers[each.work].shapes.append(shape)
    drawn = [figures.links(placed), *layers.values(), _outfalls(placed, model)]
    return figures.map_of("The works", "Thin grey links stay as they are.", drawn, placed)


def of_floods(floods: Sequence[Flood], model: SwmmModel) -> list[Map]:
    """Before and after, on one scale."""
    if not floods:
        return []
    placed, unit = place(model.layout), f"{model.units['length']}³"
    high = 10.0 ** np.floor(np.log10(max(max(each.before, each.after) for each in floods)))
    labels = (f"Under {figure(high / 10)}", f"{figure(high / 10)} to {figure(high)}", f"Over {figure(high)}")
    maps = []
    for title, volumes in (
        ("Flooding before", {each.node: each.before for each in floods if each.before}),
        ("Flooding after", {each.node: each.after for each in floods if each.after}),
    ):
        layers = [Layer(f"{label} {unit}", "dot", *look, []) for label, look in zip(labels, _FLOOD_LOOKS, strict=True)]
        for node, volume in volumes.items():
            shape = Shape([placed.nodes[node]], node, f"{figure(volume)} {unit}")
            layers[np.searchsorted([high / 10, high], volume, side="right")].shapes.append(shape)
        caption = "The most that each node floods in any storm." if volumes else "No node floods."
        maps.append(figures.map_of(title, caption, [figures.links(placed), *layers, _outfalls(placed, model)], placed))
    return maps


def of_long_section(section: LongSection, unit: str) -> Plot:
    series = [
        Series("Ground", "line", _EARTH, section.ground),
        Series("Invert", "line", figures.BLACK, section.invert),
        Series("Crown", "line", figures.GREY, section.crown),
        Series("Grade line before", "dashes", figures.VERMILION, section.head_before),
        Series("Grade line after", "line", figures.BLUE, section.head),
    ]
    caption = f"From {section.nodes[0]} to {section.nodes[-1]}, with each node's highest level in {section.storm}."
    shown = [each for each in series if any(level is not None for level in each.y)]
    return Plot("Long section", caption, f"Distance, {unit}", f"Level, {unit}", section.distance, shown)


def of_hydrograph(flows: Hydrograph, unit: str) -> Plot:
    series = [
        Series("Before", "dashes", figures.VERMILION, flows.before),
        Series("After", "line", figures.BLUE, flows.after),
    ]
    return Plot(f"Outfall {flows.outfall}", f"In {flows.storm}.", "Hour", f"Flow, {unit}", flows.time_h, series)


def _outfalls(placed: Placed, model: SwmmModel) -> Layer:
    shapes = [
        Shape([placed.nodes[node.id]], node.id, "outfall") for node in model.layout.nodes if node.kind == "outfall"
    ]
    return Layer("Outfall", "dot", figures.BLACK, 4, shapes)
