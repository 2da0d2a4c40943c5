"""A remediation spec filled in for a MODFLOW model, with its design and details."""

from typing import Annotated, Literal

from pydantic import Field, with_config
from typing_extensions import TypedDict

from headwater.app.problems.base import Details, ProblemSpec
from headwater.app.problems.remediation.spec import (
    Cell,
    Compliance,
    Costs,
    Exposure,
    Length,
    ModelUnits,
    Rate,
    Realisations,
    WellLimits,
)
from headwater.schema import Schema
from headwater.simulators.layout import Position


class AroundCalibrated(Schema):
    type: Literal["lognormal"] = "lognormal"
    ln_variance: float
    correlation_length_m: Length
    layer_correlation: float


class ModelWells(WellLimits):
    candidates: list[Cell]  # type: ignore[assignment]


class FilledUnits(ModelUnits):
    length: Literal["meters", "feet", "centimeters"]
    time: Literal["seconds", "minutes", "hours", "days", "years"]


class FilledModelSpec(ProblemSpec):
    """A remediation spec for a MODFLOW model, with every default filled in."""

    type: Literal["remediation"]
    target_risk: float
    min_reliability: float
    compliance: Compliance
    units: FilledUnits
    transport_model: str
    conductivity: Annotated[AroundCalibrated | Realisations, Field(discriminator="type")]
    wells: ModelWells
    exposure: Exposure
    costs: Costs

    @property
    def is_calibrated_only(self) -> bool:
        return isinstance(self.conductivity, AroundCalibrated) and not self.conductivity.ln_variance

    @property
    def is_exact(self) -> bool:
        """Whether every scenario that there is can be run, so that chance plays no part in the figures."""
        is_whole = isinstance(self.conductivity, Realisations) and not self.conductivity.hold_out
        return self.compliance.max_mg_l is not None and (is_whole or self.is_calibrated_only)


@with_config(Schema.model_config)
class CellWell(TypedDict):
    cell: Annotated[list[int], Field(min_length=2, max_length=3)]
    rate_m3_d: Rate


@with_config(Schema.model_config)
class CellDesign(TypedDict):
    wells: Annotated[list[CellWell], Field(max_length=100)]


class WellState(Schema):
    """A well on the calibrated model. The figures are null if that run does not converge."""

    cell: Cell
    rate_m3_d: float
    lowest_rate_m3_d: float | None
    """Less than `rate_m3_d` if MODFLOW throttles it."""
    drawdown_m: float | None
    """The most by which the head in its cell is lower than without the new wells."""
    goes_dry: bool


class Breakthrough(Schema):
    """The concentration at a compliance cell on each of the details' `days`, in the calibrated model. Null if dry."""

    cell: Cell
    without_wells_mg_l: list[float | None]
    with_wells_mg_l: list[float | None]


class PlumeLayer(Schema):
    """The concentration in each of the plan's tiles, in the calibrated model. Empty if its run does not converge."""

    layer: int
    start_mg_l: list[float]
    without_wells_mg_l: list[float]
    with_wells_mg_l: list[float]
    """Like `without_wells_mg_l`, at the end of the simulation."""


class SitePlan(Schema):
    """What the maps are drawn from, in the model's own coordinates."""

    outline: list[Position]
    tiles: list[list[Position]]
    """The cells that the plume reaches, or on a fine grid, squares that hold their cells' highest concentration."""
    layers: list[PlumeLayer]
    candidates: list[Position]
    compliance: list[Position]
    wells: list[Position]


class ModelDetails(Details):
    cost_parts: dict[str, float]
    """The present worth of the wells, the monitoring and the treatment."""
    simulated_days: float
    pumping_days: float
    limit_mg_l: float
    """`compliance.max_mg_l`, or the concentration that brings the median person to the target risk."""
    limit_applies: str
    """When, in words."""
    peak_without_wells_mg_l: float | None
    peak_with_wells_mg_l: float | None
    """The highest at the compliance cells while the limit applies, in the calibrated model."""
    wells: list[WellState]
    unconverged_scenarios: int
    throttled_scenarios: int
    dry_scenarios: int
    """Like the two before it, among the validation scenarios."""
    days: list[float]
    breakthroughs: list[Breakthrough]
    """The cells with the highest concentrations. `compliance.csv` has every cell and time step."""
    plan: SitePlan
