"""The cross-sections of conduits: which are closed, how much they carry, and how they scale."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from headwater.simulators.inp import Row, fold

# A shape's area over its height squared, and its hydraulic radius over its height, when it is full.
_BY_HEIGHT = {
    "CIRCULAR": (math.pi / 4, 0.25), "EGG": (0.5105, 0.1931), "HORSESHOE": (0.8293, 0.2538), "GOTHIC": (0.6554, 0.2269),
    "CATENARY": (0.70277, 0.23172), "SEMIELLIPTICAL": (0.785, 0.242), "BASKETHANDLE": (0.7862, 0.2464),
    "SEMICIRCULAR": (1.2697, 0.2946),
}  # fmt: skip
_BOXES = ("RECT_CLOSED", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")
_CODED = ("HORIZ_ELLIPSE", "VERT_ELLIPSE", "ARCH")
_CLOSED = (*_BY_HEIGHT, *_BOXES, *_CODED, "FILLED_CIRCULAR", "CUSTOM")
_OPEN = ("RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC", "POWER")
_LEFT_ALONE = {"IRREGULAR": "natural channel", "STREET": "street", "FORCE_MAIN": "force main", "DUMMY": "dummy link"}
_HEIGHT, _WIDTH, _THIRD, _BARRELS = 2, 3, 4, 6
_SCALED_WITH_HEIGHT = dict.fromkeys(_BOXES, (_WIDTH, _THIRD)) | dict.fromkeys((*_CODED, "RECT_CLOSED"), (_WIDTH,))


class Full(NamedTuple):
    """One barrel running full."""

    area: float
    radius: float


@dataclass(frozen=True)
class Section:
    row: Row
    shape: str
    height: float
    """The first dimension, which is a circle's diameter. It is 0 where the row does not give it."""
    full: Full
    """Close to the engine's figures for a closed shape, and zeros for any other."""
    barrels: int
    left_alone: str
    """What it is, if it is of a kind that cannot be resized."""

    @property
    def is_closed(self) -> bool:
        """Whether it is a closed conduit that flows by gravity."""
        return self.shape in _CLOSED

    @property
    def is_open(self) -> bool:
        return self.shape in (*_OPEN, "IRREGULAR", "STREET")

    @property
    def bore(self) -> float:
        """The diameter of a circle with one barrel's area, over the height."""
        return round(math.sqrt(4 * self.full.area / math.pi) / self.height, 12) if self.full.area else 1

    def scaled(self, height: float) -> Row:
        """The row of the same shape at another height. A silted pipe keeps its depth of silt."""
        row = self.row.replace(_HEIGHT, spell(height))
        for index in _SCALED_WITH_HEIGHT.get(self.shape, ()):
            row = row.replace(index, spell(round(row.number(index) * height / self.height, 4)))
        # A size code would override the dimensions.
        return row.replace(_THIRD, "0") if self.shape in _CODED and row.number(_THIRD) else row


def read_section(row: Row, curves: dict[str, list[tuple[float, float]]]) -> Section:
    """`curves` has the points of each curve, by upper-cased name."""
    shape = next((name for name in (*_CLOSED, *_OPEN, *_LEFT_ALONE) if row.has(1, name)), fold(row.get(1)))
    if shape in ("IRREGULAR", "STREET", "DUMMY"):
        return Section(row, shape, 0, Full(0, 0), 1, _LEFT_ALONE[shape])
    height, barrels = row.number(_HEIGHT), max(1, int(row.number(_BARRELS, 1)))
    if shape not in _CLOSED:
        return Section(row, shape, height, Full(0, 0), barrels, _LEFT_ALONE.get(shape, "open channel"))
    if shape in _CODED and not row.number(_WIDTH):
        return Section(row, shape, 0, Full(0, 0), barrels, "size given by a code alone")
    return Section(row, shape, height, _full(row, shape, height, curves), barrels, "")


def spell(value: float) -> str:
    return f"{value:.10g}"


def _full(row: Row, shape: str, height: float, curves: dict[str, list[tuple[float, float]]]) -> Full:
    if shape in _BY_HEIGHT or shape == "FILLED_CIRCULAR":
        area, radius = _BY_HEIGHT.get(shape, _BY_HEIGHT["CIRCULAR"])
        return Full(area * height**2, radius * height)
    if shape == "CUSTOM":
        depths, widths = np.array(curves.get(fold(row.get(_WIDTH))) or [(0, 1), (1, 1)]).T
        width = height * float(np.interp(np.linspace(0, 1, 50), depths, widths).mean())
    else:
        width = row.number(_WIDTH)
    if shape == "ARCH":
        return Full(0.7879 * height * width, 0.2991 * height)
    if shape in _CODED:
        minor = height if shape == "HORIZ_ELLIPSE" else width
        return Full(1.2692 * minor**2, 0.3061 * minor)
    return Full(height * width, height * width / (2 * (height + width)))
