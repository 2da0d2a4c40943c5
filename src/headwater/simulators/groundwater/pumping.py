"""One clean-up: the wells pump for a time, and then what is left drifts off the site."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from headwater.simulators.groundwater.aquifer import Aquifer, Cell, Floats
from headwater.simulators.groundwater.fields import RandomField, realise
from headwater.simulators.groundwater.flow import FlowModel
from headwater.simulators.simulation import Arrays, digest

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "1"

_DRIFT_PERIODS = 40
_MOST_PUMPING_PERIODS = 200


@dataclass(frozen=True, eq=False)
class Site:
    """What all of a job's clean-up runs share. `pumping_d` and `drift_d` are the days with pumping and after it."""

    aquifer: Aquifer
    plume_mg_l: Floats
    pumping_d: float
    drift_d: float
    well_radius_m: float

    @cached_property
    def key(self) -> str:
        inputs = repr((self.aquifer, self.pumping_d, self.drift_d, self.well_radius_m))
        return digest("groundwater", ADAPTER_VERSION, inputs, self.plume_mg_l.tobytes())

    @cached_property
    def periods_d(self) -> tuple[Floats, Floats]:
        """The lengths of the periods that outflow is recorded in, while pumping and after."""
        usual_d = self.drift_d / _DRIFT_PERIODS
        count = min(math.ceil(self.pumping_d / usual_d), _MOST_PUMPING_PERIODS)
        return np.full(count, self.pumping_d / count), np.full(_DRIFT_PERIODS, usual_d)


@dataclass(frozen=True, eq=False)
class PumpingRun:
    """One clean-up, ready to simulate. Each of `wells` is a cell and its rate in m3/d.

    Its output has `escaped_g`, the mass through the downgradient end by period and row; `well_heads_m`; and `masses_g`,
    which are the initial mass and what was pumped, left by either end, and remains.
    """

    site: Site
    conductivity: RandomField | Floats
    wells: tuple[tuple[Cell, float], ...]

    @cached_property
    def key(self) -> str:
        field = repr(self.conductivity) if isinstance(self.conductivity, RandomField) else self.conductivity.tobytes()
        return digest(self.site.key, field, repr(self.wells))

    def run(self) -> Arrays:
        from headwater.simulators.groundwater.transport import carry  # only engine processes pay for importing Numba

        site, aquifer, field = self.site, self.site.aquifer, self.conductivity
        model = FlowModel(aquifer, realise(field, aquifer) if isinstance(field, RandomField) else field)
        pumping = model.solve(self.wells)
        during = carry(aquifer, pumping, site.plume_mg_l, site.periods_d[0])
        after = carry(aquifer, model.solve(), during.concentration, site.periods_d[1])
        escaped = np.concatenate([during.downgradient, after.downgradient])
        initial, remaining = (aquifer.capacity_m3 * c.sum() for c in (site.plume_mg_l, after.concentration))
        left = escaped.sum() + during.upgradient + after.upgradient
        return {
            "escaped_g": escaped.astype(np.float32),
            "well_heads_m": np.array([model.head_in_well_m(pumping, c, site.well_radius_m) for c, _ in self.wells]),
            "masses_g": np.array([initial, during.pumped, left, remaining]),
        }
