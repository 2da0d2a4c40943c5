"""What the pages and the report show of a result, whichever the question."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from headwater.app.reports.figures import Map, Plot


@dataclass(frozen=True)
class Table:
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    notes: Sequence[str] = ()
    """If there are any, a sentence to go under each row."""
    is_main: bool = False
    """Whether it is part of the answer, and so comes before the further figures."""
    total: str = ""
    """Of its last column."""


@dataclass(frozen=True)
class FrontSummary:
    sentence: str
    plot: Plot
    table: Table
    """A few points, spread along the front."""
    labels: list[str]
    """Each point's two figures in words."""


@dataclass(frozen=True)
class Drawing:
    """What can be shown of a design with no simulation, as for a point of a front."""

    map: Map | None = None
    tables: list[Table] = field(default_factory=list)


@dataclass(frozen=True)
class Summary:
    answer: str
    """One plain sentence."""
    key_metrics: list[str]
    """Those that the sentence rests on."""
    map: Map | None = None
    plots: list[Map | Plot] = field(default_factory=list)
    """Further figures."""
    tables: list[Table] = field(default_factory=list)
    assumptions: dict[str, str] = field(default_factory=dict)
    failure: str = "No design found meets every limit. At best,"
    """What goes before `answer` when the result is not feasible."""
    failures: list[str] = field(default_factory=list)
    """Sentences on the places that miss a limit."""
    is_exact: bool = False
    """Whether chance plays no part in the answer, so that nothing is said of it."""
    front: FrontSummary | None = None
    figures_note: str = ""
    """What a reader must know to read the metrics rightly."""
