"""The `remediation` part of a job spec.

The defaults are the case of Gopalakrishnan, Minsker and Goldberg, with the Borden aquifer's statistics (Sudicky 1986,
Freyberg 1986). Those marked "assumed" are ours: the paper does not give them.
"""

from collections.abc import Iterable
from functools import reduce
from typing import Annotated, Literal, Self

from pydantic import Discriminator, Field, Tag, model_validator, with_config
from typing_extensions import TypedDict

from headwater.app.problems.base import Details, ProblemSpec
from headwater.app.problems.quantities import Quantity, within
from headwater.errors import InputError
from headwater.schema import Schema

MAX_CELLS = 20_000
MAX_FINE_CELLS = 2_000_000

Length = Annotated[float, Field(ge=1e-3, le=1e6)]
Coordinate = Annotated[float, Field(ge=-1e7, le=1e7)]
Money = Annotated[float, Field(ge=0, le=1e13)]
Conductivity = Annotated[float, Field(gt=0, le=1e6)]
Rate = Annotated[float, Field(ge=0, le=1e7)]
Positive = Annotated[Quantity, within(above=0, at_most=1e6)]
Amount = Annotated[Quantity, within(at_most=1e6)]


Days = Annotated[float, Field(ge=0, le=1e9)]
Cell = Annotated[tuple[int, ...], Field(min_length=2, max_length=3)]
"""[layer, row, column], or [layer, cell] on a vertex grid. Each counts from 1, as in MODFLOW."""


def _lognormal(mean: float, sd: float) -> Quantity:
    return Quantity({"lognormal": [mean, sd]})


class Place(Schema):
    x_m: Coordinate
    y_m: Coordinate


def _kind_of_candidate(given: object) -> str:
    return "in a cell" if isinstance(given, list | tuple) else "at a place"


def _depth(given: object) -> int:
    return 1 + _depth(given[0]) if isinstance(given, list) and given else 0


Candidate = Annotated[
    Annotated[Place, Tag("at a place")] | Annotated[Cell, Tag("in a cell")], Discriminator(_kind_of_candidate)
]
_Table = list[list[Conductivity]]
Fields = Annotated[
    Annotated[list[_Table], Field(min_length=1), Tag("flat")] | Annotated[list[list[_Table]], Tag("layered")],
    Discriminator(lambda given: "layered" if _depth(given) > 3 else "flat"),
]


class SiteGrid(Schema):
    """The site's size and cells.

    Water flows from x = 0 towards x = `length_m`. Heads are fixed at those ends, and the sides are closed.
    """

    length_m: Length = 60
    width_m: Length = 20
    columns: int = Field(16, ge=2)
    rows: int = Field(8, ge=1)

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        if self.columns * self.rows > MAX_CELLS:
            raise ValueError(f"{self.columns} x {self.rows} cells are more than the {MAX_CELLS:,} allowed. Coarsen it")
        return self


class AquiferSpec(Schema):
    thickness_m: Length = 20
    """The aquifer's thickness. Assumed."""
    porosity: float = Field(0.33, ge=0.001, le=1)
    retardation: float = Field(1.5, ge=1, le=1e4)
    """The retardation factor: the water's speed over the contaminant's. Assumed."""
    upgradient_head_m: Coordinate = 30
    """The fixed head at x = 0. Assumed."""
    gradient: float = Field(0.003575, ge=1e-7, le=1)
    """The hydraulic gradient. The default gives the Borden aquifer's velocity of 0.091 m/d."""
    longitudinal_dispersivity_m: float = Field(0.45, ge=0, le=1e4)
    transverse_dispersivity_m: float = Field(0.045, ge=0, le=1e4)
    """The dispersivity across the flow. Assumed."""
    diffusion_m2_d: float = Field(0, ge=0, le=100)


class LogNormal(Schema):
    """A random log-normal conductivity field with exponential covariance.

    On the screening aquifer it is generated on a finer grid and averaged. On a MODFLOW model it is a factor on the
    calibrated conductivity.
    """

    type: Literal["lognormal"] = "lognormal"
    geometric_mean_m_d: Conductivity = 8.4
    ln_variance: float = Field(0.29, ge=0, le=16)
    """The variance of the logarithm. With 0, a MODFLOW model is taken as it was calibrated."""
    correlation_length_m: Length | None = None
    """Default: 2.8 on the screening aquifer, and five cell widths on a MODFLOW model (assumed)."""
    layer_correlation: float = Field(0.5, ge=0, le=1)
    """The correlation between neighbouring layers of a MODFLOW model. Assumed."""
    refinement: int = Field(8, ge=1, le=64)
    """The number of fine cells along each side of a cell."""


class Realisations(Schema):
    """Your own conductivity fields, all equally likely."""

    type: Literal["fields"]
    fields_m_d: Fields | None = None
    """The fields. On the screening aquifer each is by row (rising y) and column, on the grid or on a whole multiple of
    it. On a MODFLOW model each is by layer, row and column, or by layer and cell, in MODFLOW's order.
    """
    files: str | None = Field(None, min_length=1, max_length=300)
    """In place of `fields_m_d`: text arrays of K in a MODFLOW upload, in its units, such as "ensemble/k*.txt"."""
    hold_out: bool | None = None
    """On a MODFLOW model, whether half of the fields are kept from the search, to validate it. If not, reliability is
    the exact share of them all. Default: when there are over 100.
    """

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.fields_m_d is None) == (self.files is None):
            raise ValueError("give either fields_m_d or files")
        return self


class Plume(Schema):
    """A bell-shaped plume, whose place and size are assumed; or `cells_mg_l`."""

    peak_mg_l: float = Field(133, ge=0, le=1e7)
    x_m: Coordinate | None = None
    """The x of the plume's centre. Default: a third of the site's length."""
    y_m: Coordinate | None = None
    """The y of the plume's centre. Default: half the site's width."""
    spread_x_m: Length | None = None
    """The plume's standard deviation along the flow. Default: a tenth of the site's length."""
    spread_y_m: Length | None = None
    """The plume's standard deviation across the flow. Default: an eighth of the site's width."""
    cells_mg_l: list[list[Annotated[float, Field(ge=0, le=1e7)]]] | None = None
    """The concentration in each cell, by row (rising y) and column."""


class WellLimits(Schema):
    """The settings of the wells on either kind of aquifer."""

    max_count: int = Field(2, ge=1, le=20)
    candidates: list[Candidate] | None = Field(None, min_length=1, max_length=1000)
    """Where a well may go: cells of a MODFLOW model, or places on the screening aquifer, whose default is 15 places in
    and below the plume (assumed).
    """
    min_rate_m3_d: Rate = 0
    max_rate_m3_d: Annotated[float, Field(gt=0, le=1e7)] = 200
    rate_bits: int = Field(6, ge=1, le=12)
    """The search tries 2 ^ bits rates, evenly spaced. On a MODFLOW model, rates are then found between them."""
    min_head_m: Coordinate | None = None
    """The lowest head allowed in a well, or in its cell of a MODFLOW model.

    Default: on the screening aquifer, 3 m below the upgradient head (assumed).
    """
    max_head_m: Coordinate | None = None
    max_drawdown_m: Length | None = None
    """On a MODFLOW model, how far the head in a well's cell may fall below what it would be without the new wells."""
    start_day: Days = 0
    """On a MODFLOW model, when the wells start, counting from the start of the simulation."""
    pumping_days: float | None = Field(None, ge=0.01, le=36500)
    """How long the wells pump. Default: 365 on the screening aquifer (assumed), and to the end of a MODFLOW model."""

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        if self.min_rate_m3_d > self.max_rate_m3_d:
            raise ValueError("min_rate_m3_d is above max_rate_m3_d")
        if self.min_head_m is not None and self.max_head_m is not None and self.min_head_m > self.max_head_m:
            raise ValueError("min_head_m is above max_head_m")
        return self


class Wells(WellLimits):
    radius_m: Length = 0.1
    """On the screening aquifer, for the head inside a well."""


class Exposure(Schema):
    """Where and how people are exposed.

    The means are EPA's residential defaults, except for showers. The spreads are assumed.
    """

    points: list[Place] | None = Field(None, min_length=1, max_length=100)
    """Drinking-water wells beyond the downgradient end; by default 100 and 200 m beyond it (assumed)."""
    longitudinal_dispersivity_m: Length = 10
    """The dispersivity along the flow, off the site. Assumed."""
    transverse_dispersivity_m: Length = 1
    drinking_l_d: Amount = _lognormal(2, 0.6)
    days_per_year: Annotated[Quantity, within(at_most=366)] = Quantity.uniform(335, 365)
    years: Amount = _lognormal(30, 10)
    body_kg: Positive = _lognormal(70, 14)
    shower_min_d: Amount = _lognormal(10, 4)
    shower_breathing_m3_h: Amount = _lognormal(0.6, 0.12)
    shower_volatilisation_l_m3: Amount = _lognormal(10, 4)
    """The air's concentration in mg/m3 for each mg/L in the water."""
    indoor_breathing_m3_d: Amount = _lognormal(15, 3)
    household_volatilisation_l_m3: Amount = _lognormal(0.5, 0.2)
    averaging_years: float = Field(70, ge=1, le=200)
    oral_slope_per_mg_kg_d: float = Field(0.055, ge=0, le=1e7)
    """The cancer slope factor for swallowed contaminant. The default is benzene's."""
    inhalation_slope_per_mg_kg_d: float = Field(0.027, ge=0, le=1e7)


class Costs(Schema):
    """The unit costs, whose defaults are all assumed. Yearly costs are brought to present worth."""

    per_well: Money = 15_000
    pumping_per_m3: Money = 0.1
    treatment_capital: Money = 40_000
    """The fixed cost of treatment.

    `treatment_capacity` x (total rate in m3/d) ^ `treatment_exponent` is added to it.
    """
    treatment_capacity: Money = 3_000
    treatment_exponent: float = Field(0.6, gt=0, le=2)
    treatment_per_year: Money = 25_000
    treatment_per_m3: Money = 0.5
    monitoring_per_year: Money = 10_000
    monitoring_years: float = Field(5, ge=0, le=1000)
    interest_rate: float = Field(0.05, ge=0, le=1)


class Compliance(Schema):
    """Where and when a MODFLOW model's water is judged."""

    cells: list[Cell] = Field(min_length=1, max_length=2000)
    max_mg_l: float | None = Field(None, ge=1e-15, le=1e7)
    """The highest concentration allowed. Without it, the cells are drinking-water wells, held to `target_risk`."""
    from_day: Days | None = None
    """When the limit starts to apply, at the end of every time step.

    Default: from the start, except that a cell which starts above the limit is judged at the last time step alone.
    """
    until_day: Days | None = None
    """When the limit stops applying. Default: at the end of the simulation."""


MG_L = {"mg/L": 1, "g/m3": 1, "ug/L": 1e-3, "mg/m3": 1e-3, "ng/L": 1e-6, "kg/m3": 1e3, "g/L": 1e3}
MG_L |= {"mg/ft3": 1 / 28.316846592, "g/ft3": 1e3 / 28.316846592, "lb/ft3": 453_592.37 / 28.316846592}


class ModelUnits(Schema):
    """What a MODFLOW model's numbers mean."""

    length: Literal["meters", "feet", "centimeters"] | None = None
    """Default: its LENGTH_UNITS, or else meters."""
    time: Literal["seconds", "minutes", "hours", "days", "years"] | None = None
    """Default: its TIME_UNITS, or else days."""
    concentration: Literal["mg/L", "g/m3", "ug/L", "mg/m3", "ng/L", "kg/m3", "g/L", "mg/ft3", "g/ft3", "lb/ft3"] = (
        "mg/L"
    )


class RemediationSpec(ProblemSpec):
    type: Literal["remediation"]
    target_risk: float = Field(1e-6, gt=0, le=1)
    """The lifetime cancer risk that no exposure point may pass at any time. Assumed."""
    min_reliability: float = Field(0.98, ge=0, le=1)
    """The share of scenarios in which the risk or the concentration, and the heads, must stay within their limits."""
    compliance: Compliance | None = None
    """Needed on a MODFLOW model, which takes the place of `grid`, `aquifer` and `plume`."""
    units: ModelUnits = ModelUnits()
    transport_model: str | None = None
    """The name of the GWT model to judge, if a MODFLOW simulation has several. Default: the first."""
    grid: SiteGrid = SiteGrid()
    aquifer: AquiferSpec = AquiferSpec()
    conductivity: Annotated[LogNormal | Realisations, Field(discriminator="type")] = LogNormal()
    plume: Plume = Plume()
    wells: Wells = Wells()
    exposure: Exposure = Exposure()
    costs: Costs = Costs()

    @model_validator(mode="before")
    @classmethod
    def _lognormal_unless_said(cls, given: object) -> object:
        if isinstance(given, dict) and isinstance(field := given.get("conductivity"), dict) and "type" not in field:
            kind = "fields" if "fields_m_d" in field or "files" in field else "lognormal"
            return given | {"conductivity": field | {"type": kind}}
        return given


class FilledPlume(Plume):
    x_m: Coordinate
    y_m: Coordinate
    spread_x_m: Length
    spread_y_m: Length


class FilledWells(Wells):
    candidates: list[Place]  # type: ignore[assignment]
    min_head_m: Coordinate
    pumping_days: float


class FilledLogNormal(LogNormal):
    correlation_length_m: Length


class FilledExposure(Exposure):
    points: list[Place]


class FilledRemediationSpec(RemediationSpec):
    """A remediation spec for the screening aquifer, with every default filled in."""

    conductivity: Annotated[FilledLogNormal | Realisations, Field(discriminator="type")]
    plume: FilledPlume
    wells: FilledWells
    exposure: FilledExposure


@with_config(Schema.model_config)
class Well(TypedDict):
    x_m: Coordinate
    y_m: Coordinate
    rate_m3_d: Rate


@with_config(Schema.model_config)
class WellDesign(TypedDict):
    wells: Annotated[list[Well], Field(max_length=100)]


class RemediationDetails(Details):
    cost_parts: dict[str, float]
    """The present worth of the wells, the monitoring and the treatment."""
    mass_balance_error_pct: float
    plume_mg_l: list[list[float]]
    """The concentration before pumping, by row (rising y) and column."""


def refuse_settings(spec: RemediationSpec, paths: Iterable[str], reason: str) -> None:
    """Raise `InputError` for the first of these settings that is not at its default."""
    for path in paths:
        *groups, name = path.split(".")
        group = reduce(getattr, groups, spec)
        if (field := type(group).model_fields.get(name)) and getattr(group, name) != field.default:
            raise InputError(f"problem.{path}: {reason}")
