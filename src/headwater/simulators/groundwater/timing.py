"""How long one clean-up run takes."""

import time
from dataclasses import dataclass, replace

import numpy as np

from headwater.simulators.groundwater.fields import RandomField
from headwater.simulators.groundwater.pumping import PumpingRun
from headwater.simulators.simulation import Arrays, digest

# About a second's work. A longer run is cut short, and its time is scaled up.
_MOST_CELL_STEPS = 1e8
# The work of generating one fine cell of a field, and of solving the flow in one cell, in transport's cell steps.
_FINE_CELL_STEPS, _FLOW_STEPS = 10, 300


@dataclass(frozen=True)
class TimedPumping:
    """Its output is the `seconds` that a run takes."""

    whole: PumpingRun

    @property
    def key(self) -> str:
        return digest("seconds", repr(self.whole.site.aquifer), repr(round(cell_steps(self.whole))))

    def run(self) -> Arrays:
        self._seconds(1e-9)  # which loads the kernel
        share = min(1, _MOST_CELL_STEPS / cell_steps(self.whole))
        return {"seconds": np.array(self._seconds(share) / share)}

    def _seconds(self, share: float) -> float:
        site, field = self.whole.site, self.whole.conductivity
        if isinstance(field, RandomField):  # a new one, since fields are remembered
            field = replace(field, seed=time.perf_counter_ns())
        shortened = replace(site, pumping_d=share * site.pumping_d, drift_d=share * site.drift_d)
        started = time.process_time()
        PumpingRun(shortened, field, self.whole.wells).run()
        return time.process_time() - started


def cell_steps(run: PumpingRun) -> float:
    """Roughly the work of a run: its cells times its time steps, which the flows through a cell set."""
    site, aquifer, field = run.site, run.site.aquifer, run.conductivity
    conductivity_m_d = field.geometric_mean_m_d if isinstance(field, RandomField) else float(field.mean())
    drift_m3_d = conductivity_m_d * aquifer.gradient * aquifer.dy_m * aquifer.thickness_m
    passed_m3 = sum(rate for _, rate in run.wells) / 4 * site.pumping_d + drift_m3_d * (site.pumping_d + site.drift_d)
    mixing = aquifer.longitudinal_dispersivity_m / min(aquifer.dx_m, aquifer.dy_m)
    steps = 2 * (1 + mixing) * passed_m3 / aquifer.capacity_m3
    fine_cells = field.refinement**2 if isinstance(field, RandomField) else 0
    return aquifer.rows * aquifer.columns * (steps + _FLOW_STEPS + _FINE_CELL_STEPS * fine_cells)
