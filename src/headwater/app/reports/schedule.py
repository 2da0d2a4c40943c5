"""A design as rows of plain values, for the workbook, the GeoJSON and comparisons."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from headwater.simulators.layout import Position

Value = str | float | bool | None


class Item(NamedTuple):
    """One thing on the map."""

    element: Literal["node", "link", "well"]
    id: str
    phrase: str
    """What is built there, in a few words. Two designs agree on it if their phrases do."""
    values: Mapping[str, Value]
    """In the model's units, unless a name says otherwise."""
    position: Position | None = None
    """A well's. Nodes and links are where the model has them."""


class Line(NamedTuple):
    """The total of one kind of work."""

    description: str
    number: int | None = None
    quantity: float | None = None
    unit: str = ""
    cost: float | None = None


@dataclass(frozen=True)
class Schedule:
    items: Sequence[Item] = ()
    """What the design builds."""
    quantities: Sequence[Line] = ()
    surveyed: Sequence[Item] = ()
    """Places that have figures to map, whether or not anything is built there."""
