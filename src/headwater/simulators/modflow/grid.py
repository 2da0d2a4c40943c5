"""A model's cells, in the model's own units."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.errors import InputError
from headwater.simulators.layout import Position

Floats = NDArray[np.float64]
Cell = tuple[int, ...]
"""Layer, row and column, or layer and cell on a vertex grid. Each counts from 1."""

NO_VALUE = 1e29
"""MODFLOW writes 1e30, or its negative, for a cell that is dry or inactive."""


@dataclass(frozen=True, eq=False)
class Grid:
    """Arrays are by layer and then by place, which is a cell's number within its layer, counting from 0."""

    shape: tuple[int, ...]
    is_active: NDArray[np.bool_]
    bottoms: Floats
    centres: Floats
    """The x and y of each place."""
    corners: Floats
    """The x and y of each place's corners. A place with fewer than the most repeats its last."""

    @property
    def parts(self) -> tuple[str, ...]:
        return ("layer", "row", "column") if len(self.shape) == 3 else ("layer", "cell")

    @property
    def places(self) -> NDArray[np.intp]:
        """Those that are active in some layer."""
        return np.flatnonzero(self.is_active.any(axis=0))

    @cached_property
    def usual_width(self) -> float:
        """The side of a square as large as the median cell."""
        x, y = (self.corners - self.centres[:, None])[self.places].T
        return math.sqrt(np.median(abs((x * np.roll(y, 1, 0) - y * np.roll(x, 1, 0)).sum(axis=0)) / 2))

    def index(self, cell: Cell) -> tuple[int, int]:
        return cell[0] - 1, int(np.ravel_multi_index([part - 1 for part in cell[1:]], self.shape[1:]))

    def cell(self, layer: int, place: int) -> Cell:
        return layer + 1, *(int(part) + 1 for part in np.unravel_index(place, self.shape[1:]))

    def centre(self, cell: Cell) -> Position:
        x, y = self.centres[self.index(cell)[1]].tolist()
        return x, y

    def check(self, cell: Cell, where: str) -> None:
        """Raise `InputError` unless this is an active cell. `where` is its place in the spec."""
        if len(cell) != len(self.shape):
            raise InputError(f"{where}: a cell of this model is [{', '.join(self.parts)}], and this is {list(cell)}.")
        for part, number, count in zip(self.parts, cell, self.shape, strict=True):
            if not 1 <= number <= count:
                raise InputError(f"{where}: {list(cell)} is outside the grid, whose {part}s count from 1 to {count}.")
        if not self.is_active[self.index(cell)]:
            raise InputError(f"{where}: {list(cell)} is not an active cell: its IDOMAIN is 0 or less.")
