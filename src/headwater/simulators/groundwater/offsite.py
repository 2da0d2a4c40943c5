"""Carrying what leaves the site to wells beyond it, by Wexler's (1992) strip source in uniform flow."""

import math

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.special import erfc

from headwater.simulators.groundwater.aquifer import Floats

_QUADRATURE_POINTS = 4000
# The arrival is over this many standard deviations, in its exponent's terms, either side of the mean.
_SPAN = 9


def strip_response(
    times_d: Floats,
    x_m: float,
    y_m: float,
    strip_m: tuple[float, float],
    speed_m_d: float,
    dispersion_m2_d: tuple[float, float],
) -> Floats:
    """The share of a strip's concentration, held from time 0, that has reached a point. It is 0 before time 0.

    The speed, and the dispersion along and across the flow, are those of the solute: already divided by retardation.
    """
    along, across = dispersion_m2_d
    first, last = arrival_window_d(x_m, speed_m_d, along)
    t = np.geomspace(first, last, _QUADRATURE_POINTS)
    spread = 2 * np.sqrt(across * t)
    lateral = erfc((strip_m[0] - y_m) / spread) - erfc((strip_m[1] - y_m) / spread)
    rate = x_m / (4 * math.sqrt(math.pi * along)) * t**-1.5 * np.exp(-((x_m - speed_m_d * t) ** 2) / (4 * along * t))
    return np.asarray(np.interp(times_d, t, cumulative_trapezoid(rate * lateral, t, initial=0), left=0))


def arrival_window_d(x_m: float, speed_m_d: float, dispersion_m2_d: float, span: float = _SPAN) -> tuple[float, float]:
    """The times between which (x - vt)^2 / 2Dt is under span^2."""
    reach = span * math.sqrt(2 * dispersion_m2_d)
    root = math.sqrt(reach**2 + 4 * speed_m_d * x_m)
    return ((root - reach) / (2 * speed_m_d)) ** 2, ((root + reach) / (2 * speed_m_d)) ** 2
