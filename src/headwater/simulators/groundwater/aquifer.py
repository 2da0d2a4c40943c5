"""The site: a rectangle of cells with fixed heads at its two ends and no flow through its sides."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Cell = tuple[int, int]


@dataclass(frozen=True)
class Aquifer:
    """An aquifer's grid and properties. Arrays are by row (y) and column (x). Water flows towards rising x."""

    length_m: float
    width_m: float
    columns: int
    rows: int
    thickness_m: float
    porosity: float
    retardation: float
    upgradient_head_m: float
    gradient: float
    longitudinal_dispersivity_m: float
    transverse_dispersivity_m: float
    diffusion_m2_d: float = 0.0

    @property
    def dx_m(self) -> float:
        return self.length_m / self.columns

    @property
    def dy_m(self) -> float:
        return self.width_m / self.rows

    @property
    def capacity_m3(self) -> float:
        """A cell's dissolved and sorbed mass in g, for each mg/L."""
        return self.dx_m * self.dy_m * self.thickness_m * self.porosity * self.retardation

    def cell_at(self, x_m: float, y_m: float) -> Cell:
        return min(int(y_m / self.dy_m), self.rows - 1), min(int(x_m / self.dx_m), self.columns - 1)

    def centre(self, cell: Cell) -> tuple[float, float]:
        return (cell[1] + 0.5) * self.dx_m, (cell[0] + 0.5) * self.dy_m

    def centres(self) -> tuple[Floats, Floats]:
        """The cell centres in m: their x as a row, and their y as a column."""
        return (np.arange(self.columns)[None] + 0.5) * self.dx_m, (np.arange(self.rows)[:, None] + 0.5) * self.dy_m
