"""Figures drawn with Matplotlib: as SVG for the report, and on axes for Python users."""

import io
import threading
import warnings
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from headwater.app.reports.figures import Layer, Map, Plot

_POINTS_PER_PIXEL = 0.75
_MOST_LETTERS, _MOST_DOTS = 200, 60
_STYLES = {"line": "-", "dashes": "--", "dots": "o", "joined_dots": "o-"}
# Matplotlib's settings are global.
_LOCK = threading.Lock()


def svg(figure: Map | Plot, is_narrow: bool = False) -> str:
    """The figure as an `<svg>` element. Labels stay text, so that the browser picks a font that has their letters.

    A map that `is_narrow` is drawn for half the page's width, so that its marks and labels keep their size.
    """
    with _LOCK, warnings.catch_warnings(), mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": figure.title}):
        warnings.filterwarnings("ignore", "Glyph")
        canvas, text = Figure(layout="constrained"), io.StringIO()
        if isinstance(figure, Map):
            canvas.set_size_inches(np.array(map_inches(figure)) * (0.6 if is_narrow else 1))
            draw_map(canvas.add_subplot(), figure)
        else:
            canvas.set_size_inches((9, 4) if figure.points else (5, 3.1))
            draw_plot(canvas.add_subplot(), figure)
        canvas.savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return "<svg" + text.getvalue().partition("<svg")[2]


def map_inches(figure: Map) -> tuple[float, float]:
    """The width and height that suit the map's shape."""
    width, height = np.ptp(
        [point for layer in figure.layers for shape in layer.shapes for point in shape.points], axis=0
    )
    return 9, float(np.clip(9 * height / (width or 1), 2, 7))


def draw_map(axes: Axes, figure: Map) -> None:
    """Draw the map's layers, each labelled for `axes.legend()`."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.set_axis_off()
    for order, layer in enumerate(figure.layers):
        _layer(axes, layer, order)
    axes.autoscale()


def _layer(axes: Axes, layer: Layer, order: int) -> None:
    paths, size = [np.array(shape.points) for shape in layer.shapes], _POINTS_PER_PIXEL * layer.size
    common: dict[str, Any] = {"zorder": order, "label": layer.label}
    if layer.mark == "line":
        axes.add_collection(LineCollection(paths, colors=layer.colour, linewidths=size, **common))
        if layer.is_named and sum(len(shape.id) for shape in layer.shapes) <= _MOST_LETTERS / 2:
            for shape, path in zip(layer.shapes, paths, strict=True):
                middle = path[(len(path) - 1) // 2 : len(path) // 2 + 1].mean(axis=0)
                _label(axes, shape.id, tuple(middle), (4, 9), order + 5)
        return
    if layer.mark == "area":
        axes.add_collection(PolyCollection(paths, color=layer.colour, linewidths=0.3, **common))
        return
    marker, face, edge, thickness = {
        "dot": ("o", layer.colour, "#333", 0.4),
        "cross": ("x", "none", layer.colour, 1.6),
        "site": ("o", "none", layer.colour, 2),
    }[layer.mark]
    x, y = np.concatenate(paths).T
    axes.plot(x, y, marker, ms=2 * size, mfc=face, mec=edge, mew=thickness, clip_on=False, **common)
    is_labelled = layer.mark == "site" and sum(len(shape.id) for shape in layer.shapes) <= _MOST_LETTERS
    for shape in layer.shapes if is_labelled else ():
        _label(axes, shape.id, shape.points[0], (size + 4, 0), order)


def _label(axes: Axes, words: str, at: tuple[float, float], offset: tuple[float, float], order: int) -> None:
    text = axes.annotate(words, at, offset, textcoords="offset points", zorder=order)
    text.set(parse_math=False, va="center", weight="bold", bbox={"fc": "#ffffffcc", "lw": 0, "pad": 1})


def draw_plot(axes: Axes, figure: Plot) -> None:
    axes.set(xlabel=figure.x_label, ylabel=figure.y_label)
    for series in figure.series:
        y, style = np.array(series.y, dtype=float), _STYLES[series.mark]
        size = 5 if len(y) <= _MOST_DOTS else 3 if figure.points else 2
        steps = "steps-post" if figure.is_stepped else "default"
        axes.plot(figure.x, y, style, color=series.colour, markersize=size, drawstyle=steps)
        if series.low:
            axes.vlines(figure.x, np.array(series.low, dtype=float), np.array(series.high, dtype=float), series.colour)
    if figure.x_low:
        y, low, high = (np.array(each, dtype=float) for each in (figure.series[0].y, figure.x_low, figure.x_high))
        axes.hlines(y, low, high, figure.series[0].colour)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=figure.is_counted, steps=[1, 2, 5, 10], min_n_ticks=1))
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="#e6e9ec")
