"""Random demands and leaks (Dalsimer 2022, Table 3.4)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from headwater.app.problems.pipe_sizing.spec import FilledPipeSpec
from headwater.app.problems.quantities import Draws, Floats
from headwater.schema import filled
from headwater.simulators.epanet.leaks import Leak, LeakRun, LeakSetup
from headwater.simulators.epanet.model import EpanetModel


@dataclass(frozen=True)
class _Drawn:
    """The part of a scenario that is the same for every design."""

    demand_factors: Floats
    count: int = 0
    strengths: Floats | None = None
    fractions: Floats | None = None
    start_s: int = 0
    end_s: int = 0


class Scenarios:
    def __init__(self, spec: FilledPipeSpec, model: EpanetModel) -> None:
        self._spec, self._junctions = spec, len(model.junctions)
        named = set(spec.leaks.pipes) if spec.leaks else set()
        self._breakable = np.array([index for index, pipe in enumerate(model.pipes) if pipe.id in named], dtype=int)
        pressures = spec.required_pressure, spec.minimum_pressure
        self.setup = LeakSetup(model, spec.engine, round(spec.horizon_h * 3600), *pressures)
        self._drawn = lru_cache(maxsize=256)(self._draw)

    @property
    def is_deterministic(self) -> bool:
        leaks = self._spec.leaks
        if leaks is None or leaks.count.support[1] == 0:
            return not self._spec.demand_cv
        quantities = (leaks.count, leaks.start_h, leaks.duration_h, leaks.diameter_fraction)
        constant = all(quantity is not None and quantity.is_constant for quantity in quantities)
        return constant and not self._spec.demand_cv and leaks.count.support[0] >= len(self._breakable)

    def run(self, diameters: Floats, draws: Draws) -> LeakRun:
        """The pipes that fail are those with the least strength x diameter.

        With exponential strengths that is sampling without replacement in inverse proportion to diameter, and a small
        change of diameter seldom changes the choice.
        """
        drawn, leaks = self._drawn(draws), []
        if drawn.count:
            sizes = diameters[self._breakable]
            failing = np.sort(np.argsort(filled(drawn.strengths) * sizes)[: drawn.count])
            leaks = list(
                map(Leak, self._breakable[failing].tolist(), (filled(drawn.fractions) * sizes)[failing].tolist())
            )
        return LeakRun(self.setup, diameters, drawn.demand_factors, tuple(leaks), drawn.start_s, drawn.end_s)

    def _draw(self, draws: Draws) -> _Drawn:
        leaks, spread, pipes = self._spec.leaks, self._spec.demand_cv, len(self._breakable)
        factors = np.ones(self._junctions)
        if spread:
            factors = np.maximum(1 + spread * draws.generator("demand").standard_normal(self._junctions), 0)
        count = min(round(draws.one("leak count", leaks.count)), pipes) if leaks else 0
        if leaks is None or not count:
            return _Drawn(factors)
        start_h = draws.one("leak start", leaks.start_h)
        if leaks.duration_h:
            duration_h = draws.one("leak duration", leaks.duration_h)
        else:
            duration_h = draws.generator("leak duration").exponential(leaks.repair_h_per_leak * count)
        start_s, end_s = (min(round(hours * 3600), self.setup.horizon_s) for hours in (start_h, start_h + duration_h))
        strengths = draws.generator("pipe strength").standard_exponential(pipes)
        return _Drawn(
            factors, count, strengths, draws.many("leak size", leaks.diameter_fraction, pipes), start_s, end_s
        )
