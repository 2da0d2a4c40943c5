"""Maps that colour junctions or pipes by bands of a value, and stay small on a large network."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from headwater.app.reports import figures
from headwater.app.reports.figures import Layer, Map, Shape
from headwater.app.reports.formatting import figure
from headwater.app.reports.map_layout import place
from headwater.simulators.layout import Layout, Position

_MOST_SHAPES, _MOST_BENDS = 1500, 6
_WORST_FIRST = (figures.VERMILION, figures.ORANGE, figures.SKY, figures.BLUE)


class Reading(NamedTuple):
    id: str
    value: float
    note: str


class BandedMaps:
    def __init__(self, layout: Layout) -> None:
        placed = self._placed = place(layout)
        sources = [Shape([placed.nodes[n.id]], n.id, n.kind) for n in layout.nodes if n.kind != "junction"]
        self._sources = Layer("Tank or reservoir", "dot", figures.BLACK, 5, sources)
        self._links = Layer("", "line", figures.GREY, 1.2, [Shape(path, "") for path in self._outline()])

    def draw(
        self,
        title: str,
        caption: str,
        mark: Literal["dot", "line"],
        readings: Sequence[Reading],
        edges: Sequence[float],
        unit: str,
    ) -> Map:
        """`edges` are the three values between four bands, from the worst to the best."""
        sign, placed = 1 if edges[0] < edges[-1] else -1, self._placed
        worst = sorted(readings, key=lambda each: sign * each.value)[:_MOST_SHAPES]
        if len(worst) < len(readings):
            caption += f" Only the worst {len(worst):,} of {len(readings):,} are marked."
        shown, (bad, good) = [figure(edge, 3) for edge in edges], ("Under", "Over")[::sign]
        spans = [" to ".join(ends[::sign]) for ends in pairwise(shown)]
        labels = [f"{bad} {shown[0]}", *spans, f"{good} {shown[-1]}"]
        size = figures.node_size(placed)
        layers = [
            Layer(label + unit, mark, colour, size * (1 if mark == "dot" else width), [])
            for label, colour, width in zip(labels, _WORST_FIRST, (1.1, 0.85, 0.6, 0.45), strict=True)
        ]
        bands = np.searchsorted(sign * np.array(edges), [sign * each.value for each in worst], side="right")
        for each, band in zip(worst, bands, strict=True):
            points = [placed.nodes[each.id]] if mark == "dot" else _simplified(placed.links[each.id])
            layers[band].shapes.append(Shape(points, each.id, each.note))
        return figures.map_of(title, caption, [self._links, *reversed(layers), self._sources], placed)

    def _outline(self) -> list[list[Position]]:
        """Every link. Those of a large network are rounded to the map's grid and joined into long lines."""
        paths = self._placed.links.values()
        if len(paths) <= _MOST_SHAPES:
            return [_simplified(path) for path in paths]
        ends = {tuple((round(x), round(y)) for x, y in (path[0], path[-1])) for path in paths}
        onward: dict[Position, list[Position]] = defaultdict(list)
        for start, end in sorted(ends):
            if start != end:
                onward[start].append(end)
                onward[end].append(start)
        lines = []
        for first in list(onward):
            while onward[first]:
                line = [first]
                while onward[line[-1]]:
                    line.append(onward[line[-1]].pop())
                    onward[line[-1]].remove(line[-2])
                lines.append(line)
        return lines


def _simplified(path: list[Position]) -> list[Position]:
    return [*path[: -1 : 1 + len(path) // _MOST_BENDS], path[-1]]
