"""The `constraints` and `loading_cases` of a spec. Pressures, flows and velocities are in the model's units."""

from typing import Annotated, Literal

from pydantic import Field

from headwater.schema import Id, Schema

MAX_HORIZON_H = 24 * 366

Pressure = Annotated[float, Field(ge=-1e5, le=1e5)]
Flow = Annotated[float, Field(gt=0, le=1e9)]
IdList = Annotated[list[Id], Field(min_length=1)]


class FireFlow(Schema):
    """One fire at a time, on top of the peak demand of each loading case."""

    nodes: Literal["all"] | IdList = "all"
    """`all` passes over a junction that has no demand and lacks the residual pressure even with no fire."""
    flow: Flow
    flows: dict[Id, Flow] = {}
    """For nodes that need another flow."""
    residual_pressure: Pressure | None = None
    """What must remain at the hydrant; 20 psi by default."""
    system_pressure: Pressure | None = None
    """What must remain at every junction with demand. By default the residual pressure if `nodes` is `all`."""


class Outages(Schema):
    """One pipe shut at a time, at the peak demand of each loading case. No demand may be cut off."""

    pipes: Literal["all"] | IdList = "all"
    min_pressure: Pressure | None = None
    """20 psi by default."""


class Criteria(Schema):
    """They apply with no leak and full demand. With none given, the usual ones apply. Null switches one off."""

    min_pressure: Pressure | None = None
    """At every junction with demand. Usually 35 psi."""
    min_pressure_at: dict[Id, Pressure] = {}
    """For junctions that need another limit, with or without demand."""
    max_pressure: Pressure | None = None
    """Usually 100 psi."""
    max_pressure_at: dict[Id, Pressure] = {}
    junctions: Literal["with_demand", "all"] = "with_demand"
    """Where the limits on pressure apply."""
    allow_present_pressure: bool | None = None
    """Whether a junction that misses `min_pressure` or `max_pressure` today need only be no worse than today."""
    max_velocity: float | None = Field(None, gt=0, le=1e5)
    """In the pipes that are sized or checked. Usually 5 ft/s."""
    max_headloss_gradient: float | None = Field(None, gt=0, le=1e5)
    """Head lost in 1,000 lengths of pipe. Usually 10."""
    allow_present_flow: bool | None = None
    """Whether a pipe that misses the last two today need only be no worse, and one that an upgrade keeps is exempt."""
    tank_recovery: bool | None = None
    """Whether tanks must neither run dry nor end lower than they start, or else be no worse than today."""
    pumps_and_valves: bool | None = None
    """Whether pumps must stay on their curves and valves must deliver their settings, unless they fail to today."""
    fire_flow: FireFlow | None = None
    outages: Outages | None = None
    period_h: float | None = Field(None, ge=0, le=MAX_HORIZON_H)
    """How long each loading case runs; the model's own duration by default."""
    long_run_h: float | None = Field(None, gt=0, le=MAX_HORIZON_H)
    """A longer run, in which the lowest pressures must hold and no tank may run dry. Usually a week."""


class LoadingCase(Schema):
    """An entry with only a name is the model as it stands."""

    name: Annotated[Id, Field(min_length=1, max_length=100)]
    demand_multiplier: float = Field(1, gt=0, le=1000)
    added_demand: dict[Id, Annotated[float, Field(ge=-1e9, le=1e9)]] = {}
    """Constant flows at junctions, which the multiplier does not scale."""
    closed_links: list[Id] = []
    min_pressure: Pressure | None = None
    """In this case it replaces both `min_pressure` and `min_pressure_at` of the constraints."""
    min_pressure_at: dict[Id, Pressure] = {}


LoadingCases = Annotated[list[LoadingCase], Field(max_length=100)]


class FilledFireFlow(FireFlow):
    residual_pressure: Pressure


class FilledOutages(Outages):
    min_pressure: Pressure


class FilledCriteria(Criteria):
    """The defaults here are for jobs that were stored before those criteria existed."""

    allow_present_pressure: bool
    allow_present_flow: bool = False
    tank_recovery: bool = False
    pumps_and_valves: bool = False
    fire_flow: FilledFireFlow | None
    outages: FilledOutages | None = None
    period_h: float
