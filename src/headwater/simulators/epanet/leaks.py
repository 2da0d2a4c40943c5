"""Simulating a day with random demands and leaks, on the engine that its setup names."""

from dataclasses import dataclass

from headwater.simulators.epanet import leaks_by_emitters, leaks_by_wntr
from headwater.simulators.epanet.leak_day import *  # noqa: F403 - these names are also public here
from headwater.simulators.epanet.leak_day import LeakDay
from headwater.simulators.simulation import Arrays


@dataclass(frozen=True)
class LeakRun(LeakDay):
    """One leak scenario, ready to simulate.

    Its output has `required_m3`, `delivered_m3` and `lowest_pressure` for each junction; `leaked_m3`; `failed`; and
    `series`, whose rows are each step's start in s and the network's required and delivered flow in m3/s.
    From the first step that does not converge, nothing counts as delivered.
    """

    def run(self) -> Arrays:
        if self.setup.engine == "wntr":
            return leaks_by_wntr.simulate(self)
        return leaks_by_emitters.simulate(self)
