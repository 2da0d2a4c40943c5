"""How one question's results are put into words and pictures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from headwater.app.problems.base import ProblemSpec
from headwater.app.reports.formatting import Metric, capitalised
from headwater.app.reports.summary import Drawing, Summary
from headwater.app.results import DesignT, DetailsT, Result

SpecT = TypeVar("SpecT", bound=ProblemSpec)


@dataclass(frozen=True, kw_only=True)
class Presenter(Generic[SpecT, DesignT, DetailsT]):
    question: Callable[[SpecT], str]
    """The spec as one sentence."""
    summary: Callable[[SpecT, "Result[DesignT, DetailsT]", Any], Summary]
    """Takes the spec, the result, and the model or None. Name the result's type in quotes: pydantic is slow to build
    it during an import.
    """
    design: Callable[[DesignT], str]
    """A phrase, such as "sensors at 4 and 7"."""
    difference: Callable[[DesignT, DesignT], str | None] = lambda design, answer: None
    """How an alternative differs from the answer, where the whole of it would be too long to read."""
    drawing: Callable[[SpecT, DesignT, Any], Drawing] = lambda spec, design, model: Drawing()
    """A point of a front, from the spec, its design, and the model or None. With no map, `design` describes it."""
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    """The labels and units of its metrics."""
    is_exact: Callable[[SpecT], bool] = lambda spec: False
    """Whether the objective and every limit are free of chance, whatever else is measured."""
    is_concerned: Callable[[str], bool] = lambda warning: True
    """Whether a warning about the model bears on this question."""
    has_design: bool = True
    """False for a question that only judges the model. Nothing shown then speaks of designs, searches or chance."""

    def alternative(self, design: DesignT, answer: DesignT) -> str:
        """A row's name in a table of alternatives."""
        return self.difference(design, answer) or capitalised(self.design(design))
