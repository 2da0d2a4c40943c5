"""The figures in a sewer design's `details`."""

from typing import Literal

from headwater.app.problems.base import Details
from headwater.schema import Schema


class SewerWork(Schema):
    """A line of the bill of quantities."""

    id: str
    """The conduit, or the node of a tank."""
    work: Literal["replace", "new", "storage"]
    shape: str = ""
    present_diameter: float | None = None
    diameter: float | None = None
    length: float | None = None
    barrels: int | None = None
    cover: float | None = None
    """The least ground over its crown, where the model gives ground levels."""
    volume: float | None = None
    cost: float
    node: str = ""
    storm: str = ""
    """The node and the storm that call for it. For a limit on a conduit, `node` is that conduit's upper end."""
    reason: str = ""


class Flood(Schema):
    """The most that a node floods in any of the storms."""

    node: str
    before: float
    after: float


class Uncured(Schema):
    node: str
    cause: Literal[
        "tailwater",
        "drowned_outfall",
        "pump",
        "structure",
        "left_alone",
        "cover",
        "catalog",
        "size_rule",
        "fixed",
        "unsound",
        "unknown",
    ]
    statement: str


class StormRow(Schema):
    name: str
    depth_mm: float | None
    flood_before: float | None
    flood_after: float | None
    outflow_before: float | None
    outflow_after: float | None
    file: str | None = None
    """The artifact that holds the design under this storm."""


class LongSection(Schema):
    """Levels along the way from the worst flood to its outfall, at both ends of each link."""

    storm: str
    nodes: list[str]
    distance: list[float]
    ground: list[float | None]
    invert: list[float]
    crown_before: list[float | None]
    crown: list[float | None]
    head_before: list[float]
    head: list[float]


class Hydrograph(Schema):
    outfall: str
    storm: str
    time_h: list[float]
    before: list[float]
    after: list[float]
    """The highest flow in each step."""


class SewerDetails(Details):
    works: list[SewerWork] = []
    left_alone: dict[str, list[str]] = {}
    """The conduits that cannot be resized, by their kind."""
    floods: list[Flood] = []
    uncured: list[Uncured] = []
    storms: list[StormRow] = []
    """Under random storms, those that the pipes were sized for."""
    long_section: LongSection | None = None
    hydrographs: list[Hydrograph] = []
