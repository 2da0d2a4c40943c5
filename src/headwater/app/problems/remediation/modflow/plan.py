"""A plume in plan, small enough to be kept with a result and drawn in a browser."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial import ConvexHull

from headwater.app.problems.quantities import Floats
from headwater.simulators.layout import Position
from headwater.simulators.modflow.grid import Grid

_MOST_TILES = 1600


def tiles_of(grid: Grid, plumes: Floats, faintest: float) -> tuple[list[list[Position]], Floats]:
    """The outlines of the cells where some plume passes `faintest`, and the plumes in them. Places are the last axis.

    Where there would be too many, they are squares, each with the highest value among its cells.
    """
    places = np.flatnonzero((plumes > faintest).reshape(-1, plumes.shape[-1]).any(axis=0))
    if len(places) <= _MOST_TILES:
        return [_points(corners) for corners in grid.corners[places]], plumes[..., places]
    centres = grid.centres[places]
    side = max(grid.usual_width, 1e-9)
    while len(squares := np.unique(centres // side, axis=0)) > _MOST_TILES:
        side *= 1.25
    owners = np.unique(centres // side, axis=0, return_inverse=True)[1].ravel()
    highest = np.zeros((len(squares), *plumes.shape[:-1]))
    np.maximum.at(highest, owners, np.moveaxis(plumes[..., places], -1, 0))
    return [_points(_box(side * corner, side * (corner + 1))) for corner in squares], np.moveaxis(highest, 0, -1)


def outline_of(grid: Grid, shown: Sequence[Position]) -> list[Position]:
    """The edge of the model, or of the part around what is shown if the model is far larger than that."""
    corners = grid.corners[grid.places].reshape(-1, 2)
    low, high = (np.min(shown, axis=0), np.max(shown, axis=0)) if shown else (corners.min(0), corners.max(0))
    if 0 < 3 * math.dist(low, high) < math.dist(corners.min(0), corners.max(0)):
        margin = 0.1 * math.dist(low, high)
        ring = _box(low - margin, high + margin)
    else:
        ring = corners[ConvexHull(corners - corners[0]).vertices]
    return _points(np.concatenate([ring, ring[:1]]))


def _box(low: Floats, high: Floats) -> Floats:
    return np.array([low, (high[0], low[1]), high, (low[0], high[1])])


def _points(points: Floats) -> list[Position]:
    return [(float(f"{x:.10g}"), float(f"{y:.10g}")) for x, y in points.tolist()]
