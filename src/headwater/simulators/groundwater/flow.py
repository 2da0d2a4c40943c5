"""Steady flow by finite volumes."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from headwater.simulators.groundwater.aquifer import Aquifer, Cell, Floats


class Flow(NamedTuple):
    """A steady flow field.

    Flows are in m3/d, towards rising x or y through each face, those on the boundary included.
    """

    heads_m: Floats
    along: Floats
    across: Floats
    pumped: Floats


class FlowModel:
    """One conductivity field, factorised once for any wells."""

    def __init__(self, aquifer: Aquifer, conductivity_m_d: Floats) -> None:
        self._aquifer, self._transmissivity = aquifer, conductivity_m_d * aquifer.thickness_m
        resistance = np.zeros((aquifer.rows, aquifer.columns + 2))  # from a cell's centre to its face
        resistance[:, 1:-1] = 0.5 / self._transmissivity
        self._along = aquifer.dy_m / aquifer.dx_m / (resistance[:, :-1] + resistance[:, 1:])
        self._across = np.zeros((aquifer.rows + 1, aquifer.columns))
        self._across[1:-1] = aquifer.dx_m / aquifer.dy_m / (resistance[:-1, 1:-1] + resistance[1:, 1:-1])
        diagonal = self._along[:, :-1] + self._along[:, 1:] + self._across[:-1] + self._across[1:]
        between = -np.concatenate([self._along[:, 1:-1].ravel(), self._across[1:-1].ravel()])
        order, indices, starts = _pattern(aquifer.rows, aquifer.columns)
        values = np.concatenate([diagonal.ravel(), between, between])[order]
        self._factors = splu(sparse.csc_array((values, indices, starts), shape=(diagonal.size, diagonal.size)))

    def solve(self, wells: Sequence[tuple[Cell, float]] = ()) -> Flow:
        """The steady flow with these `wells`, each a cell and the rate that it extracts in m3/d."""
        aquifer = self._aquifer
        pumped = np.zeros((aquifer.rows, aquifer.columns))
        for cell, rate in wells:
            pumped[cell] += rate
        rises = np.zeros((aquifer.rows, aquifer.columns + 2))  # above the upgradient head
        rises[:, -1] = -aquifer.gradient * aquifer.length_m
        loads = -pumped
        loads[:, -1] += self._along[:, -1] * rises[:, -1]
        inside = rises[:, 1:-1] = self._factors.solve(loads.ravel()).reshape(pumped.shape)
        across = np.zeros_like(self._across)
        across[1:-1] = self._across[1:-1] * (inside[:-1] - inside[1:])
        return Flow(aquifer.upgradient_head_m + inside, self._along * (rises[:, :-1] - rises[:, 1:]), across, pumped)

    def head_in_well_m(self, flow: Flow, cell: Cell, radius_m: float) -> float:
        """The head inside a pumped well, in m.

        A cell's head is that at Peaceman's equivalent radius; Thiem's formula gives the rest of the drawdown.
        """
        equivalent_m = 0.14 * math.hypot(self._aquifer.dx_m, self._aquifer.dy_m)
        extra_m = flow.pumped[cell] / (2 * math.pi * self._transmissivity[cell]) * math.log(equivalent_m / radius_m)
        return float(flow.heads_m[cell] - extra_m)


@lru_cache(maxsize=4)
def _pattern(rows: int, columns: int) -> tuple[NDArray[np.int_], NDArray[np.int32], NDArray[np.int32]]:
    """Where the diagonal and the two triangles go in the compressed matrix. Assembly would cost more than solving."""
    cells = np.arange(rows * columns).reshape(rows, columns)
    first = np.concatenate([cells[:, :-1].ravel(), cells[:-1].ravel()])
    second = np.concatenate([cells[:, 1:].ravel(), cells[1:].ravel()])
    row, column = np.concatenate([cells.ravel(), first, second]), np.concatenate([cells.ravel(), second, first])
    order = np.lexsort((row, column))
    return (
        order,
        row[order].astype(np.int32),
        np.searchsorted(column[order], np.arange(cells.size + 1)).astype(np.int32),
    )
