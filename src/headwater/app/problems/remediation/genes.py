"""The paper's genes for each well: whether it is built, where, and its rate."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from headwater.app.problems.remediation.rate_search import Plan
from headwater.app.problems.remediation.spec import WellLimits
from headwater.optimizers.base import Task
from headwater.optimizers.spaces import Grid, Point


@dataclass(frozen=True)
class Genes:
    wells: int
    places: int
    rates: list[float]

    @classmethod
    def of(cls, wells: WellLimits, places: int) -> Self:
        rates = np.linspace(wells.min_rate_m3_d, wells.max_rate_m3_d, 2**wells.rate_bits)
        return cls(wells.max_count, places, rates.round(6).tolist())

    def task(self, outline: Task, max_simulations: int) -> Task:
        """The search starts from one well at its highest rate."""
        start = (1, self.places // 2, len(self.rates) - 1, *(0, 0, 0) * (self.wells - 1))
        space = Grid((2, self.places, len(self.rates)) * self.wells)
        return replace(
            outline, space=space, start=start, normal_form=self._normal_form, max_simulations=max_simulations
        )

    def plan(self, point: Point) -> Plan:
        """The wells that pump, in order. Two in one place become one, at the higher rate."""
        wells = zip(point[0::3], point[1::3], point[2::3], strict=True)
        return tuple(
            dict(sorted((place, level) for built, place, level in wells if built and self.rates[level])).items()
        )

    def _normal_form(self, point: Point) -> Point:
        return (*(gene for well in self.plan(point) for gene in (1, *well)), *(0,) * len(point))[: len(point)]
