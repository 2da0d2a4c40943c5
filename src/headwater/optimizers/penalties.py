"""The penalty function with memory (Park 2013, chapter 2).

Each point keeps its own multiplier for each constraint. A visit that finds the point infeasible raises it and one
that finds it feasible lowers it, so a point on the boundary is not punished for ever by one unlucky estimate.
"""

import math
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from headwater.optimizers.base import TOLERANCE, Floats
from headwater.schema import Schema, filled

# Multipliers leave the range of a float within a few hundred visits, so they are kept as logarithms.
_LARGEST_LOG = 600


def depreciation_for(appreciation: float, rho: float) -> float:
    """The theta_d that gives a point on the boundary a vanishing penalty with probability rho (Theorem 4)."""
    return math.exp(math.log(appreciation) * (1 - math.sin(math.pi * (1 - rho) / 2) ** -2))


class PenaltySettings(Schema):
    type: Literal["psc"] = "psc"
    initial: float = Field(1e6, gt=0)
    """The first multiplier (lambda_0), in objective units for each unit of violation."""
    appreciation: float = Field(math.sqrt(1.5), gt=1, le=100)
    """The factor after an infeasible verdict (theta_a)."""
    depreciation: float | None = Field(None, gt=0, lt=1)
    """The factor after a feasible verdict (theta_d). Give this or `rho`."""
    rho: float | None = Field(None, gt=0, le=0.94)
    """The chance that the penalty of a point on the boundary vanishes (rho_c); 0.8082 by default."""

    @model_validator(mode="after")
    def _one_way_to_depreciate(self) -> Self:
        if self.depreciation is not None and self.rho is not None:
            raise ValueError("give either depreciation or rho, since each sets the other")
        if self.depreciation is None and self.rho is None:
            object.__setattr__(self, "rho", 0.8082)
        return self

    @property
    def log_depreciation(self) -> float:
        return math.log(self.depreciation or depreciation_for(self.appreciation, filled(self.rho)))


class Memory:
    """One point's multipliers under the penalty sequence with constants (PS_c)."""

    def __init__(self, settings: PenaltySettings, constraints: int) -> None:
        self._settings = settings
        self._evidence = np.zeros(constraints)  # S
        self._log_multipliers = np.full(constraints, math.log(settings.initial))

    def visit(self, margins: Floats) -> None:
        self._evidence += margins.sum(axis=0) / math.sqrt(len(margins))
        up, down = math.log(self._settings.appreciation), self._settings.log_depreciation
        self._log_multipliers += np.where(self._evidence < -TOLERANCE, up, down)

    def penalty(self, violations: Floats) -> float:
        return float(np.exp(np.minimum(self._log_multipliers, _LARGEST_LOG)) @ violations)
