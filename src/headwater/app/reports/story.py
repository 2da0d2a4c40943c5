"""What is told of a result, whichever the question."""

from collections.abc import Sequence
from dataclasses import dataclass

from headwater.app.reports.figures import Map, Plot


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]


@dataclass(frozen=True)
class Story:
    answer: str
    """One plain sentence."""
    key_metrics: list[str]
    """Those that the sentence rests on."""
    map: Map
    plots: list[Plot]
    tables: list[Table]
    assumptions: dict[str, str]
