"""The figures of a check's result. Tables are by column, in the model's order, with null where nothing is known."""

from headwater.app.problems.base import Details
from headwater.schema import Schema

Column = list[float | None]


class Junctions(Schema):
    """The worst over the loading cases."""

    junction: list[str]
    min_pressure: Column
    max_pressure: Column
    available_fire_flow: Column
    limiting_node: list[str | None]
    has_demand: list[bool]


class Pipes(Schema):
    """The worst over the loading cases."""

    pipe: list[str]
    max_velocity: Column
    max_headloss_gradient: Column
    outage_unserved_fraction: Column
    outage_cut_off_fraction: Column


class Tanks(Schema):
    """The worst over the loading cases. Levels are above the tank's bottom."""

    tank: list[str]
    start_level: Column
    end_level: Column
    min_level: Column
    max_level: Column
    empty_level: Column
    dry_h: Column


class TankLevels(Schema):
    """The tanks that come nearest to empty, in the loading case that draws them lowest."""

    case: str | None
    time_h: list[float]
    levels: dict[str, Column]


class Failure(Schema):
    """A place that misses a criterion, in its worst case."""

    criterion: str
    place: str | None
    case: str | None
    hour: float | None
    value: float | None
    limit: float
    statement: str


class CheckDetails(Details):
    junctions: Junctions
    pipes: Pipes
    tanks: Tanks
    tank_levels: TankLevels | None
    failures: list[Failure]
    """The worst of each criterion. failures.csv has them all."""
    failure_counts: dict[str, int]
    """The places that miss each criterion."""
    residual_pressure: float
    """This and the next are the pressures that the available fire flows keep."""
    system_pressure: float | None
