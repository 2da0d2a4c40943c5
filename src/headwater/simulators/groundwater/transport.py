"""Advection, dispersion and retardation by explicit finite volumes.

Advection is Leonard's (1991) third-order scheme with a TVD limiter: upstream differencing on a coarse grid would lose
a third of a plume's peak. Dispersion uses the whole tensor.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from headwater.errors import EngineError
from headwater.simulators.groundwater.aquifer import Aquifer, Floats
from headwater.simulators.groundwater.flow import Flow

_SAFETY = 0.9
_MAX_CELL_STEPS = 2e10
_GHOSTS = 2


class Carried(NamedTuple):
    """The outcome of a transport run. Masses are in g."""

    concentration: Floats
    downgradient: Floats
    """What left through the downgradient end, by period and row."""
    upgradient: float
    """What left through the other end, less what came in."""
    pumped: float


def carry(
    aquifer: Aquifer, flow: Flow, initial: Floats, periods_d: Floats, inflow_mg_l: Floats | None = None
) -> Carried:
    """Move the `initial` concentrations (mg/L) with `flow`, through periods whose lengths are in days.

    `inflow_mg_l` is the concentration held along the upgradient end, by row. Default: zero.
    """
    speed_x = flow.along / (aquifer.dy_m * aquifer.thickness_m)
    speed_y = flow.across / (aquifer.dx_m * aquifer.thickness_m)
    along = _dispersion(aquifer, speed_x, speed_y, aquifer.dx_m, aquifer.dy_m)
    across = _dispersion(aquifer, speed_y.T, speed_x.T, aquifer.dy_m, aquifer.dx_m).transpose(0, 2, 1).copy()
    along[0, :, 0] *= 2 * (flow.along[:, 0] > 0)  # the held concentration is half a cell away
    along[1, :, 0] = along[:, :, -1] = across[:, 0] = across[:, -1] = 0

    leaving = np.maximum(flow.along[:, 1:], 0) - np.minimum(flow.along[:, :-1], 0)
    leaving += np.maximum(flow.across[1:], 0) - np.minimum(flow.across[:-1], 0)
    mixing = along[0, :, :-1] + along[0, :, 1:] + across[0, :-1] + across[0, 1:]
    # A limited face may carry twice its cell's concentration. The wells' sinks are implicit, and set no limit.
    longest_d = _SAFETY * aquifer.capacity_m3 / max(float((2 * leaving + mixing).max()), 1e-300)
    steps = np.ceil(periods_d / longest_d)
    if not steps.sum() * initial.size <= _MAX_CELL_STEPS:
        raise EngineError(f"Transport would take {steps.sum():.3g} steps. Coarsen the grid, or shorten the pumping.")

    padded = np.zeros((aquifer.rows + 2 * _GHOSTS, aquifer.columns + 2 * _GHOSTS))
    inside = padded[_GHOSTS:-_GHOSTS, _GHOSTS:-_GHOSTS]
    inside[:] = initial
    held = np.zeros(aquifer.rows) if inflow_mg_l is None else inflow_mg_l
    shares = periods_d / steps / aquifer.capacity_m3
    left, upgradient, pumped = _march(padded, held, flow.along, flow.across, flow.pumped, along, across, steps, shares)
    return Carried(inside, left * aquifer.capacity_m3, upgradient * aquifer.capacity_m3, pumped * aquifer.capacity_m3)


def _dispersion(aquifer: Aquifer, normal: Floats, other: Floats, spacing_m: float, breadth_m: float) -> Floats:
    """For the faces between columns: the flow in m3/d for each mg/L of difference across a face, and along it."""
    by_cell = (other[:-1] + other[1:]) / 2
    tangential = np.concatenate([by_cell[:, :1], (by_cell[:, :-1] + by_cell[:, 1:]) / 2, by_cell[:, -1:]], axis=1)
    speed = np.hypot(normal, tangential) + 1e-300
    longitudinal, transverse = aquifer.longitudinal_dispersivity_m, aquifer.transverse_dispersivity_m
    direct = (longitudinal * normal**2 + transverse * tangential**2) / speed + aquifer.porosity * aquifer.diffusion_m2_d
    cross = (longitudinal - transverse) * normal * tangential / speed
    return np.array([aquifer.thickness_m * direct * breadth_m / spacing_m, aquifer.thickness_m * cross / 4])


@njit(inline="always", fastmath=True)
def _advected(flow: float, share: float, before: float, left: float, right: float, after: float) -> float:
    """The mass rate through the face between `left` and `right`."""
    far, near, ahead = (before, left, right) if flow > 0 else (after, right, left)
    behind, step, courant = near - far, ahead - near, abs(flow) * share
    third_order = (1 - courant) * ((2 - courant) * abs(step) + (1 + courant) * abs(behind)) * (1 / 6)
    limited = math.copysign(min(third_order, abs(step), abs(behind)), step)
    return flow * (near + (limited if behind * step > 0 else 0.0))


@njit(cache=True, fastmath=True, error_model="numpy")
def _march(
    c: Floats,
    held: Floats,
    qx: Floats,
    qy: Floats,
    wells: Floats,
    dx: Floats,
    dy: Floats,
    steps: Floats,
    shares: Floats,
) -> tuple[Floats, float, float]:
    """Take the time steps.

    `shares` is each period's step over a cell's capacity. Masses come back in mg/L of one cell.
    """
    rows, columns = wells.shape
    x_rates, y_rates = np.zeros((rows, columns + 1)), np.zeros((rows + 1, columns))
    downgradient, upgradient, pumped = np.zeros((len(steps), rows)), 0.0, 0.0
    for period in range(len(steps)):
        share = shares[period]
        kept = 1 / (1 + share * wells)
        for _ in range(int(steps[period])):
            for i in range(2, rows + 2):
                c[i, 0] = c[i, 1] = held[i - 2] if qx[i - 2, 0] > 0 else c[i, 2]
                c[i, -1] = c[i, -2] = c[i, -3] if qx[i - 2, -1] > 0 else 0.0
            for j in range(columns + 4):
                c[1, j], c[-2, j] = c[2, j], c[-3, j]
            for i in range(rows):
                under, row, over = c[i + 1], c[i + 2], c[i + 3]
                for j in range(columns + 1):
                    sideways = over[j + 1] + over[j + 2] - under[j + 1] - under[j + 2]
                    dispersed = dx[0, i, j] * (row[j + 2] - row[j + 1]) + dx[1, i, j] * sideways
                    x_rates[i, j] = _advected(qx[i, j], share, row[j], row[j + 1], row[j + 2], row[j + 3]) - dispersed
                upgradient -= share * x_rates[i, 0]
                downgradient[period, i] += share * x_rates[i, columns]
            for i in range(1, rows):
                before, under, over, after = c[i], c[i + 1], c[i + 2], c[i + 3]
                for j in range(columns):
                    sideways = under[j + 3] + over[j + 3] - under[j + 1] - over[j + 1]
                    dispersed = dy[0, i, j] * (over[j + 2] - under[j + 2]) + dy[1, i, j] * sideways
                    carried = _advected(qy[i, j], share, before[j + 2], under[j + 2], over[j + 2], after[j + 2])
                    y_rates[i, j] = carried - dispersed
            for i in range(rows):
                for j in range(columns):
                    gain = x_rates[i, j] - x_rates[i, j + 1] + y_rates[i, j] - y_rates[i + 1, j]
                    value = (c[i + 2, j + 2] + share * gain) * kept[i, j]
                    c[i + 2, j + 2] = value if abs(value) > 1e-100 else 0.0  # subnormal numbers are very slow
                    pumped += share * wells[i, j] * value
    return downgradient, upgradient, pumped
