"""When a model without base flow carries water."""

import numpy as np

from headwater.simulators.inp import fold
from headwater.simulators.swmm.clock import read_series
from headwater.simulators.swmm.model import SwmmModel

_SAMPLES = 2000
_GAP_S = 2 * 3600
# The first drops wet nothing, and a spill in the last ones is left behind.
_SHARES_OF_VOLUME = (0.1, 0.7)


def wet_spell_s(model: SwmmModel, horizon_s: float) -> tuple[float, float] | None:
    """The heart of the first spell of rain or inflow within the horizon, read from the model's time series."""
    series = read_series(model.rows("TIMESERIES"), model.start)
    times = np.linspace(0, horizon_s, _SAMPLES)
    drivers = {fold(row.get(2)) for row in model.rows("INFLOWS")}
    drivers |= {fold(row.get(5)) for row in model.rows("RAINGAGES") if fold(row.get(0)) in model.gauges.values()}
    supply = np.zeros(_SAMPLES)
    for name in sorted(drivers & series.keys()):
        known_times, values = np.array(series[name]).T
        rate = np.interp(times, known_times, values, left=0, right=0).clip(min=0)
        supply += rate / (rate.sum() or 1)
    wet = np.flatnonzero(supply)
    if not len(wet):
        return None
    gaps = np.flatnonzero(np.diff(times[wet]) > max(_GAP_S, 2 * times[1]))
    spell = wet[: gaps[0] + 1] if len(gaps) else wet
    first, last = np.interp(_SHARES_OF_VOLUME, supply[spell].cumsum() / supply[spell].sum(), times[spell])
    return float(first), float(last)
