"""The penalty sequences of the penalty function with memory (Park 2013, chapter 2).

Each point keeps its own multiplier for each constraint. A visit that finds the point infeasible raises it and one
that finds it feasible lowers it, so a point on the boundary is not punished for ever by one unlucky estimate.
"""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from headwater.schema import Schema, filled

# The logarithms of the factors after an infeasible verdict and after a feasible one.
Factors = tuple[float, float]

WIDEST_BAND = 0.15


def depreciation_for(appreciation: float, rho: float) -> float:
    """The theta_d that gives a point on the boundary a vanishing penalty with probability rho (Theorem 4)."""
    return math.exp(math.log(appreciation) * (1 - math.sin(math.pi * (1 - rho) / 2) ** -2))


def _factors(appreciation: float, rho: float) -> Factors:
    return math.log(appreciation), math.log(depreciation_for(appreciation, rho))


# Table 4, for a point's early visits, and Table 3.
_ROBUST, _ROBUST_IN_BAND = _factors(math.sqrt(1.3), 0.7), (math.log(0.95), math.log(0.5))
_LENIENT, _IN_BAND, _STRICT = (
    _factors(math.sqrt(1.3), 0.9),
    (math.log(0.95), math.log(0.1)),
    _factors(math.sqrt(1.9), 0.5),
)


class PenaltySettings(Schema):
    """How a design's penalty multipliers rise when it looks infeasible, and fall when it looks feasible."""

    type: Literal["auto", "psc", "adaptive_psc", "psf", "psf_growing"] = "auto"
    """`psc` has constant factors, and is implied by giving one. `adaptive_psc` chooses them by how often a design has
    looked infeasible. `psf` also forgives a design that looks so about half the time, and so lies on the boundary;
    `psf_growing` takes a few more scenarios at each visit, which keeps that sound when the noise is skewed.
    `auto` is `psf_growing`, or `adaptive_psc` where `catch_up` sets the number of scenarios.
    """
    initial: Annotated[float, Field(gt=0)] | Literal["auto"] = 1e6
    """The first multiplier (lambda_0), in objective units for each unit of violation. `auto` resets it after 20
    iterations, to what it takes to outweigh any infeasible design's advantage.
    """
    appreciation: float | None = Field(None, gt=1, le=100)
    """For `psc`, the factor after an infeasible verdict (theta_a); the root of 1.5 by default."""
    depreciation: float | None = Field(None, gt=0, lt=1)
    """The factor after a feasible verdict (theta_d). Give this or `rho`."""
    rho: float | None = Field(None, gt=0, le=0.94)
    """The chance that the penalty of a point on the boundary vanishes (rho_c); 0.8082 by default."""
    robust_visits: int = Field(200, ge=0)
    """For the other sequences, how many visits of a design use the robust factors (N_p)."""
    band_tolerance: float = Field(0.04, ge=0, le=0.5)
    """For `psf`, how far above a half a design's share of infeasible visits must be to narrow the band (epsilon_0)."""

    @model_validator(mode="after")
    def _constants_belong_to_psc(self) -> Self:
        if self.appreciation or self.depreciation or self.rho:
            if self.type not in ("auto", "psc"):
                raise ValueError("appreciation, depreciation and rho are settings of the type psc only")
            object.__setattr__(self, "type", "psc")
        if self.depreciation is not None and self.rho is not None:
            raise ValueError("give either depreciation or rho, since each sets the other")
        if self.type == "psc":
            object.__setattr__(self, "appreciation", self.appreciation or math.sqrt(1.5))
            object.__setattr__(self, "rho", None if self.depreciation else self.rho or 0.8082)
        return self

    def constants(self) -> Factors | None:
        if self.type != "psc":
            return None
        up = filled(self.appreciation)
        return (math.log(up), math.log(self.depreciation)) if self.depreciation else _factors(up, filled(self.rho))


def adapted_factors(infeasible_share: float, is_early: bool, band: float | None) -> Factors:
    """The factors that raise and lower a multiplier, for a point that looked infeasible in this share of its visits.

    `band` is the thesis's gamma, or None for the adaptive sequence with constants.
    """
    if band is not None and abs(infeasible_share - 0.5) <= band:
        return _ROBUST_IN_BAND if is_early else _IN_BAND
    return _ROBUST if is_early else _STRICT if infeasible_share > 0.5 + WIDEST_BAND else _LENIENT
