"""The sets that optimizers search."""

from dataclasses import dataclass
from typing import Any

Point = tuple[Any, ...]


@dataclass(frozen=True)
class Subsets:
    """Every choice of `size` of `items` items, as increasing indexes. Neighbouring indexes should behave alike."""

    items: int
    size: int
    follows_network: bool = False
    """Whether the items are in a depth-first order of a network, so that a run of indexes is a part of it."""


@dataclass(frozen=True)
class Grid:
    """Integer vectors whose element i runs from 0 to `levels[i] - 1`."""

    levels: tuple[int, ...]


@dataclass(frozen=True)
class Box:
    """Real vectors between bounds."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]


Space = Subsets | Grid | Box
SpaceKind = type[Space]
