"""The `details` of a pipe-sizing result."""

from typing import Literal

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


class Work(Schema):
    """A line of the bill of quantities."""

    pipe: str
    work: Literal["new", "replace", "parallel", "reline"]
    diameter: float
    present_diameter: float | None
    length: float
    cost: float
    reason: str
    """What one size less would break."""


class PipeDetails(Details):
    pipes: PipeCounts
    lowest_pressure_at: str
    bad_scenario: BadScenario
    works: list[Work] = []
    """Each pipe that is paid for."""
    out_of_reach: list[str] = []
    """The limits that no design met, not even the one with the widest pipes, and where."""
    relaxed: dict[str, int] = {}
    """For each criterion, at how many places its limit was relaxed to today's value."""
