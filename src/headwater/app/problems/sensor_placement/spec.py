"""The `sensor_placement` part of a job spec. A null is filled in from the model."""

import math
from typing import Annotated, Literal

from pydantic import Discriminator, Field, Tag, field_validator, with_config
from typing_extensions import TypedDict

from headwater.app.problems.base import ProblemSpec
from headwater.app.problems.quantities import Quantity, within
from headwater.schema import Id, Schema

MAX_HORIZON_H = 24 * 366
_MAX_MM_H = 2000
_ANY_TRACE_MG_L = 1e-15

Hours = Annotated[Quantity, within(at_most=MAX_HORIZON_H)]
NodeList = Annotated[list[Id], Field(min_length=1)]


HARM_METRICS = {
    "population_exposed": "population_exposed",
    "mass_consumed": "mass_consumed_kg",
    "contaminated_volume": "contaminated_volume_m3",
    "contaminated_length": "contaminated_length",
}
"""The metric of each objective that is a kind of harm."""


class StartTimes(Schema):
    """Evenly spaced starts from 0, all of which are simulated at every spill node."""

    every_min: float = Field(ge=1, le=60 * MAX_HORIZON_H)
    until_h: float = Field(gt=0, le=MAX_HORIZON_H)
    """The last start is before this time."""

    @property
    def count(self) -> int:
        return max(1, math.ceil(round(60 * self.until_h / self.every_min, 9)))

    @property
    def support(self) -> tuple[float, float]:
        """The first and last start, in hours."""
        return 0, (self.count - 1) * self.every_min / 60

    @property
    def is_constant(self) -> bool:
        """Whether every scenario has the same starts, as it does."""
        return True


def _start_form(value: object) -> str:
    is_listed = isinstance(value, StartTimes) or (isinstance(value, dict) and value.keys() & StartTimes.model_fields)
    return "listed" if is_listed else "drawn"


Starts = Annotated[Annotated[Hours, Tag("drawn")] | Annotated[StartTimes, Tag("listed")], Discriminator(_start_form)]


class DoseResponse(Schema):
    """A person is affected with probability Phi(`slope` log10(dose / median dose)) (Ostfeld et al. 2008)."""

    median_dose_mg_kg: float = Field(41, ge=1e-12, le=1e9)
    """The dose, for each kg of body mass, that affects half of those who take it."""
    slope: float = Field(0.34, gt=0, le=100)
    body_mass_kg: float = Field(70, ge=1, le=1000)
    intake_l_day: float = Field(2, gt=0, le=1000)
    """What a person drinks, in step with their junction's demand."""


class SensorFront(Schema):
    against: Literal["reliability"] = "reliability"


class Spills(Schema):
    """The random spills. One scenario holds one spill at every spill node, each with its own draws."""

    nodes: NodeList | None = None
    """Where spills happen. Default: every node of a SWMM model, and every junction of an EPANET model."""
    per_scenario: int | None = Field(None, ge=1)
    """How many spill nodes to sample afresh in each scenario. Default: all, except on large EPANET models."""
    engine_per_scenario: int | None = Field(None, ge=1)
    """On EPANET, `per_scenario` if the engine has to take over. Default: yours, or as under `transport: engine`."""
    weights: dict[Id, Annotated[float, Field(ge=0, le=1e12)]] = {}
    """How likely a spill is at each node, against 1 for those left out."""
    start_h: Starts | None = None
    """When a spill starts, from the model's start. `{"every_min": 5, "until_h": 24}` takes every such start.

    Default: uniform over the horizon's first half, or the first wet spell.
    """
    duration_min: Annotated[Quantity, within(above=0, at_most=60 * MAX_HORIZON_H)] | None = None
    mass_kg: Annotated[Quantity, within(above=0, at_most=1e9)] = Quantity(10)


class ModelRain(Schema):
    """The rain that the file gives."""

    type: Literal["model"] = "model"


class NoRain(Schema):
    type: Literal["none"]


class Storms(Schema):
    """One storm of constant intensity on each subcatchment, independent of the others."""

    type: Literal["storms"]
    start_h: Hours | None = None
    """When a storm starts. Default: uniform over the first half of the horizon."""
    duration_h: Hours = Quantity.uniform(0, 3)
    intensity_mm_h: Annotated[Quantity, within(at_most=_MAX_MM_H)] = Quantity.uniform(0, 25)


class Pattern(Schema):
    intensity_mm_h: list[Annotated[float, Field(ge=0, le=_MAX_MM_H)]] = Field(min_length=1)
    """The rain's intensity in each step."""
    step_min: int = Field(60, ge=1, le=60 * MAX_HORIZON_H)
    start_h: float = Field(0, ge=0, le=MAX_HORIZON_H)
    weight: float = Field(1, gt=0, le=1e12)
    """How likely it is, against the other patterns."""


class Group(Schema):
    subcatchments: NodeList
    patterns: Annotated[list[Pattern], Field(min_length=1)] | None = None
    """The group's own patterns, in place of the shared ones."""


class Patterns(Schema):
    """Each group of subcatchments gets one of its patterns, independently of the other groups."""

    type: Literal["patterns"]
    patterns: list[Pattern] = []
    groups: Annotated[list[Group], Field(min_length=1)] | None = None
    """The groups of subcatchments. Default: one for each rain gauge. Those in no group keep the model's rain."""


class SensorPlacementSpec(ProblemSpec):
    type: Literal["sensor_placement"]
    sensors: int | None = Field(None, ge=1)
    """The number of sensors; with `max_cost` or `fewest_sensors`, the most. Only `fewest_sensors` may leave it out."""
    fewest_sensors: bool = False
    """Find the fewest that reach `min_reliability` and `max_detection_time_min`."""
    max_detection_time_min: float | None = Field(None, gt=0, le=1e9)
    threshold_mg_l: float = Field(0.0001, ge=0)
    """The lowest concentration that a sensor detects: at least 1e-9, or on EPANET 0 for any trace."""
    min_reliability: float = Field(0.8, ge=0, le=1)
    """The share of spills that must be detected."""
    objective: Literal[
        "conditional_mean",
        "penalized_mean",
        "cvar",
        "worst",
        "contaminated_volume",
        "population_exposed",
        "mass_consumed",
        "contaminated_length",
    ] = "conditional_mean"
    """What to minimise.

    `conditional_mean` is the mean detection time of the detected spills. With a miss costing `miss_penalty_min`,
    `penalized_mean` is that of all spills, `cvar` of the slowest few, and `worst` of each scenario's slowest. On
    EPANET, the others are the harm done before the response: the contaminated water used, the people affected, the
    mass drawn from taps, and the length of pipe contaminated.
    """
    front: SensorFront | None = None
    """Also trace the objective against the share of spills detected."""
    response_delay_min: float = Field(0, ge=0, le=60 * MAX_HORIZON_H)
    """On EPANET, how long harm goes on after a detection."""
    population: dict[Id, Annotated[float, Field(ge=0, le=1e9)]] | None = None
    """On EPANET, the people at each junction; none at those left out. Default: from each junction's mean demand."""
    harm_over: Literal["all", "detected"] = "all"
    """The spills over which harm is averaged. Under `all`, one that is missed does harm until the horizon."""
    harm_threshold_mg_l: float | None = Field(None, ge=1e-9, le=1e9)
    """On EPANET, the concentration from which water counts as contaminated. Default: `threshold_mg_l`."""
    dose_response: DoseResponse | None = None
    """On EPANET, counts people by their chance of being affected. Default: all who draw contaminated water."""
    cvar_level: float = Field(0.95, ge=0, le=0.9999)
    """`cvar` is the mean time of the spills beyond this quantile: at 0.95, the slowest 5%."""
    miss_penalty_min: float | None = Field(None, ge=0, le=1e9)
    """The detection time charged for a missed spill. Default: the horizon."""
    candidates: NodeList | None = None
    """Where a sensor may go; every node by default."""
    fixed: list[Id] = []
    """Nodes that must have a sensor. They count towards `sensors`."""
    forbidden: list[Id] = []
    site_costs: dict[Id, Annotated[float, Field(ge=0, le=1e12)]] = {}
    usual_site_cost: float = Field(1, ge=0, le=1e12)
    """The cost of each site that `site_costs` leaves out."""
    max_cost: float | None = Field(None, ge=0, le=1e15)
    miss_probability: float = Field(0, ge=0, lt=1)
    """The chance that a sensor misses a spill that reaches it, independently of the other sensors."""
    horizon_h: float | None = Field(None, gt=0, le=MAX_HORIZON_H)
    """How long to simulate. By default the model's own period, up to a week."""
    report_step_min: float | None = Field(None, ge=1 / 60, le=1440)
    """How often sensors read. By default the model's report step, at most 2 minutes."""
    spills: Spills = Spills()
    rain: Annotated[ModelRain | NoRain | Storms | Patterns, Field(discriminator="type")] = ModelRain()
    inflow_multiplier: Annotated[Quantity, within(at_most=1000)] = Quantity(1)
    """Scales dry-weather flows and external inflows, or EPANET's demands, together; one draw a scenario."""
    base_flow: float | None = Field(None, ge=0, le=1e9)
    """A flow in the model's units, added at each node that has no dry-weather flow, outfalls aside.

    Default: none, or 1 L/s where no flow at all can be found in the model.
    """
    demand_cv: float = Field(0, ge=0, le=10)
    """On EPANET, the coefficient of variation of a normal factor on each junction's demand."""
    decay_per_day: float = Field(0, ge=0, le=1000)
    """The contaminant's first-order decay rate."""
    pilot_scenarios: int = Field(4, ge=1, le=1000)
    """Scenarios used to order the nodes by quality before a search."""
    transport: Literal["auto", "engine"] = "auto"
    """`auto` carries the spills outside the engine, if a trial shows that it gives the same detections."""
    cell_length: float | None = Field(None, gt=0, le=1e9)
    """On SWMM, in the model's units: mix each conduit as a row of tanks this long, and not as one."""

    @field_validator("threshold_mg_l")
    @classmethod
    def _is_resolved(cls, value: float) -> float:
        if 0 < value < 1e-9:
            raise ValueError(f"should be greater than or equal to 1e-9, or 0 for any trace, but is {value:g}")
        return value

    @property
    def detectable_mg_l(self) -> float:
        return self.threshold_mg_l or _ANY_TRACE_MG_L

    @property
    def metric(self) -> str:
        return HARM_METRICS.get(self.objective, "detection_time_min")

    @property
    def front_against(self) -> str | None:
        return self.front.against if self.front else None

    @property
    def is_over_detected(self) -> bool:
        """Whether the objective is a mean over the detected spills alone."""
        return self.harm_over == "detected" if self.objective in HARM_METRICS else self.objective == "conditional_mean"


class FilledSpills(Spills):
    nodes: NodeList
    per_scenario: int = 0
    """The spills in each scenario. It is 0 only in jobs stored before spills could be sampled."""
    start_h: Starts
    duration_min: Quantity


class FilledStorms(Storms):
    start_h: Hours


class FilledPatterns(Patterns):
    groups: list[Group]


class FilledSensorSpec(SensorPlacementSpec):
    """A sensor-placement spec with every default filled in."""

    sensors: int
    miss_penalty_min: float
    candidates: NodeList
    horizon_h: float
    report_step_min: float
    spills: FilledSpills
    rain: Annotated[ModelRain | NoRain | FilledStorms | FilledPatterns, Field(discriminator="type")]


@with_config(Schema.model_config)
class SensorDesign(TypedDict):
    sensors: NodeList
