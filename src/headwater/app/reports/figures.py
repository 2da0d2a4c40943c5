"""What a figure shows, as plain data. The browser draws it on the pages, and `svg` for the report."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from headwater.app.problems.statistics import Estimate
from headwater.app.reports.formatting import figure
from headwater.app.reports.map_layout import Placed
from headwater.simulators.layout import Position

# The colours of Okabe and Ito, and steps of viridis: readers with any kind of colour blindness can tell them apart.
BLUE, SKY, ORANGE, VERMILION, GREY, BLACK = "#0072b2", "#56b4e9", "#e69f00", "#d55e00", "#a9b2bb", "#111111"
GREEN, PURPLE = "#009e73", "#cc79a7"
_SCALE = ("#f4d622", "#5ec962", "#21918c", "#3b528b", "#440154")


class Shape(NamedTuple):
    points: Sequence[Position]
    id: str
    note: str = ""


@dataclass(frozen=True)
class Layer:
    label: str
    """The layer's name in the legend. A layer with no name is left out of it."""
    mark: Literal["line", "area", "dot", "cross", "site"]
    """How the layer is drawn. A `site` is a part of the design, and has its ID beside it."""
    colour: str
    size: float
    """A line's width or a mark's radius, in pixels."""
    shapes: list[Shape]
    is_named: bool = False
    """Whether a few lines get their IDs beside them on paper, where there is nothing to point with."""


@dataclass(frozen=True)
class Map:
    title: str
    caption: str
    layers: list[Layer]
    kind: Literal["map"] = "map"


@dataclass(frozen=True)
class Series:
    label: str
    mark: Literal["line", "dashes", "dots", "joined_dots"]
    colour: str
    y: Sequence[float | None]
    low: Sequence[float | None] = ()
    high: Sequence[float | None] = ()


@dataclass(frozen=True)
class Plot:
    title: str
    caption: str
    x_label: str
    y_label: str
    x: Sequence[float]
    """The x values, in rising order."""
    series: list[Series]
    is_counted: bool = False
    """Whether x takes whole numbers only."""
    is_stepped: bool = False
    """Whether each value holds until the next."""
    kind: Literal["plot"] = "plot"
    x_low: Sequence[float | None] = ()
    x_high: Sequence[float | None] = ()
    """Intervals along x, drawn through the first series."""
    points: Sequence[int] = ()
    """If the first series can be picked from, the number by which each of its points is known."""


def estimated(
    label: str, mark: Literal["dots", "joined_dots"], colour: str, values: Sequence[Estimate | None], scale: float = 1
) -> Series:
    means, lows, highs = (
        [None if (value := getattr(each, part, None)) is None else scale * value for each in values]
        for part in ("mean", "ci_low", "ci_high")
    )
    return Series(label, mark, colour, means, lows, highs)


def within_and_outside(values: Sequence[Estimate], are_within: Sequence[bool], scale: float = 1) -> list[Series]:
    """One series for the designs that meet the limits, and one for those that do not, if there are any."""
    within, outside = (
        [value if is_within == wanted else None for value, is_within in zip(values, are_within, strict=True)]
        for wanted in (True, False)
    )
    series = [
        estimated("Within the limits", "joined_dots", BLUE, within, scale),
        estimated("Outside the limits", "dots", ORANGE, outside, scale),
    ]
    return [each for each in series if any(value is not None for value in each.y)]


def links(placed: Placed) -> Layer:
    return Layer("", "line", GREY, 1.5, [Shape(path, link) for link, path in placed.links.items()])


def node_size(placed: Placed) -> float:
    return 5 if len(placed.nodes) <= 150 else 3.5 if len(placed.nodes) <= 1000 else 2.5


def graded(
    valued: Iterable[tuple[float, Shape]], unit: str, layer: Callable[[str, str, list[Shape]], Layer]
) -> list[Layer]:
    """Layers from light to dark, with about as many shapes in each. `layer` takes a label, a colour and shapes."""
    pairs = list(valued)
    if not pairs:
        return []
    values = np.array([value for value, _ in pairs])
    inner = {float(f"{edge:.2g}") for edge in np.quantile(values, np.linspace(0, 1, len(_SCALE) + 1)[1:-1])}
    low, high = float(values.min()), float(values.max())
    edges = [low, *sorted(edge for edge in inner if low < edge < high), high]
    classes = np.searchsorted(edges[1:-1], values, side="right")
    colours = [_SCALE[round(step)] for step in np.linspace(0, len(_SCALE) - 1, len(edges) - 1)]
    return [
        layer(
            " to ".join(dict.fromkeys(figure(end, 3) for end in ends)) + f" {unit}",
            colours[index],
            [shape for (_, shape), own in zip(pairs, classes, strict=True) if own == index],
        )
        for index, ends in enumerate(pairwise(edges))
    ]


def map_of(title: str, caption: str, layers: Iterable[Layer], placed: Placed | None = None) -> Map:
    note = f" {placed.note}" if placed and placed.note else ""
    return Map(title, (caption + note).strip(), [layer for layer in layers if layer.shapes])
