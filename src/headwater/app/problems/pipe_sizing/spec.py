"""The `pipe_sizing` part of a job spec. Diameters, lengths, pressures and flows are in the model's units."""

from typing import Annotated, Literal, NotRequired, Self

from pydantic import Field, model_validator, with_config
from typing_extensions import TypedDict

from headwater.app.problems.base import ProblemSpec
from headwater.app.problems.criteria.spec import MAX_HORIZON_H, Criteria, FilledCriteria, IdList, LoadingCases
from headwater.app.problems.quantities import Quantity, within
from headwater.schema import Id, Schema

Diameter = Annotated[float, Field(ge=1e-4, le=1e5)]
Amount = Annotated[float, Field(ge=0, le=1e15)]
Roughness = Annotated[float, Field(gt=0, le=1e4)]
Hours = Annotated[Quantity, within(at_most=100 * MAX_HORIZON_H)]


class CatalogItem(Schema):
    diameter: Diameter
    cost_per_length: Amount
    roughness: Roughness | None = None
    """Of a new pipe of this size, for the model's head-loss formula. By default that of the pipe that it replaces."""
    reline_cost_per_length: Amount | None = None
    """To reline an existing pipe of this size. Between sizes it is interpolated."""


class CostCurve(Schema):
    """Cost per length = coefficient x diameter ^ exponent."""

    coefficient: float = Field(gt=0, le=1e12)
    exponent: float = Field(1.5, gt=0, le=5)


class Diameters(Schema):
    """Give `catalog`, or `min` and `max`. With neither, standard sizes are used and a pipe may stay as it is."""

    min: Diameter | None = None
    max: Diameter | None = None
    catalog: list[CatalogItem] | None = Field(None, max_length=1000)
    sizes: list[Diameter] | None = Field(None, min_length=1, max_length=1000)
    """The only diameters allowed, priced by the cost curve."""
    keep_present: bool | None = None
    """Whether a pipe's present diameter is allowed as well as those listed."""
    cost_curve: CostCurve | None = None
    """By default 1.1 x (diameter in inches) ^ 1.5 a metre, the Hanoi benchmark's."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"the bounds are reversed: min is {self.min:g} and max is {self.max:g}")
        if self.catalog is not None:
            if not self.catalog:
                raise ValueError("the catalog is empty. List at least one diameter with its cost_per_length")
            if self.sizes or self.cost_curve:
                raise ValueError("a catalog has its own sizes and costs: leave out sizes and cost_curve")
            if len({item.diameter for item in self.catalog}) < len(self.catalog):
                raise ValueError("the catalog lists a diameter twice. Keep one")
        return self


class Weighted(Schema):
    """shortfall x (unserved m3 / 3600) + diameter x (the sum of the sized diameters in m), as in Dalsimer (2022)."""

    type: Literal["weighted"]
    shortfall: Amount = 0.95
    diameter: Amount = 0.05


class Cost(Schema):
    type: Literal["cost"] = "cost"


class Front(Schema):
    """What more money buys: designs from the least cost upwards, each of which meets the criteria."""

    type: Literal["front"]
    against: Literal["resilience", "served_fraction"] = "resilience"
    """Prasad and Park's network resilience, or the share of demand that is served under leaks."""


class Leaks(Schema):
    """A scenario's leaks start together and are repaired together. A pipe is likelier to fail the narrower it is."""

    count: Annotated[Quantity, within(at_most=1e6)] | None = None
    """By default from 0 to 6. A fraction is rounded."""
    pipes: IdList | None = None
    """Those that can fail; all by default."""
    start_h: Hours | None = None
    """By default uniform from 1 to 6."""
    repair_h_per_leak: float = Field(1, gt=0, le=MAX_HORIZON_H)
    """The time to repair is exponential, with this mean for each leak."""
    duration_h: Hours | None = None
    """In place of the exponential time to repair."""
    diameter_fraction: Annotated[Quantity, within(above=0, at_most=2)] = Quantity(0.3)
    """The hole's diameter, against the pipe's."""


class Constraints(Criteria):
    min_served_fraction: float | None = Field(None, ge=0, le=1)
    """Of the demand, on average over the leak scenarios."""
    max_cost: Annotated[float, Field(gt=0, le=1e18)] | None = None
    never_relaxed: list[Literal["min_pressure", "max_pressure", "max_velocity", "max_headloss_gradient"]] | None = None
    """Limits that are not relaxed to today's value. By default, those that are stated beside the usual criteria."""


class PipeSizingSpec(ProblemSpec):
    type: Literal["pipe_sizing"]
    pipes: IdList | None = None
    """Those to size; all by default."""
    fixed: list[Id] = []
    """Pipes to leave as they are."""
    groups: list[IdList] = []
    """The pipes of a group get one diameter."""
    works: list[Literal["replace", "parallel", "reline"]] | None = None
    """What may be done to an existing pipe, which is free to keep. Without it, every sized pipe is priced as new."""
    new_pipes: list[Id] = []
    """With `works`, the pipes that the model draws but that are still to be built."""
    diameters: Diameters = Diameters()
    reline_roughness: Roughness | None = None
    """By default a Hazen-Williams C of 120, or its like under the other formulas."""
    cost_factors: dict[Id, Annotated[float, Field(ge=0, le=1e6)]] = {}
    """By pipe, such as 1.5 under a main road."""
    loading_cases: LoadingCases = []
    """If any are given, the limits must hold in these, and only in these."""
    demand_multiplier: float = Field(1, gt=0, le=1000)
    """Growth in demand, on top of each loading case's own multiplier. Leak scenarios keep the model's demand."""
    objective: Annotated[Weighted | Cost | Front, Field(discriminator="type")] = Cost()
    leaks: Leaks | None = Leaks()
    demand_cv: float | None = Field(None, ge=0, le=10)
    """Each junction's demand is scaled by a normal with this spread: a third by default, or 0 if `leaks` is null."""
    horizon_h: float = Field(24, ge=1 / 60, le=MAX_HORIZON_H)
    required_pressure: Annotated[float, Field(gt=0, le=1e5)] | None = None
    """At which a junction gets all its demand. By default the model's own if it is pressure-driven, else 25 psi."""
    minimum_pressure: Annotated[float, Field(ge=0, le=1e5)] | None = None
    """At which it gets none."""
    constraints: Constraints = Constraints()
    usual_criteria: bool | None = None
    """Whether limits that `constraints` leaves out take their usual values. By default, only if it states none."""
    engine: Literal["epanet", "wntr"] = "epanet"
    """Which one runs the leak scenarios."""

    @property
    def metric(self) -> str:
        return "loss" if isinstance(self.objective, Weighted) else "cost"

    @property
    def front_against(self) -> str | None:
        return self.objective.against if isinstance(self.objective, Front) else None


class FilledDiameters(Diameters):
    min: Diameter
    max: Diameter
    keep_present: bool


class FilledLeaks(Leaks):
    count: Quantity
    pipes: IdList
    start_h: Hours


class FilledConstraints(FilledCriteria, Constraints):
    pass


class FilledPipeSpec(PipeSizingSpec):
    """A pipe-sizing spec with every default filled in."""

    pipes: IdList
    diameters: FilledDiameters
    leaks: FilledLeaks | None
    demand_cv: float
    required_pressure: float
    minimum_pressure: float
    constraints: FilledConstraints
    usual_criteria: bool = False


@with_config(Schema.model_config)
class PipeDesign(TypedDict):
    """In an upgrade it lists only what changes."""

    diameters: NotRequired[dict[Id, Diameter]]
    """New and replaced pipes."""
    parallel: NotRequired[dict[Id, Diameter]]
    """The diameter of a new pipe beside each of these."""
    relined: NotRequired[list[Id]]
