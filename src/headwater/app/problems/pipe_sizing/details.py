"""The `details` of a pipe-sizing result."""

from headwater.app.problems.base import Details
from headwater.schema import Schema


class PipeCounts(Schema):
    wider: int
    narrower: int
    unchanged: int


class BadScenario(Schema):
    """The validation scenario whose unserved demand one in twenty exceeds."""

    leaking: list[str]
    start_h: float
    end_h: float
    time_h: list[float]
    required_m3_s: list[float]
    delivered_m3_s: list[float]


class PipeDetails(Details):
    pipes: PipeCounts
    lowest_pressure_at: str
    bad_scenario: BadScenario
