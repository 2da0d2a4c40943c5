"""A job as its page, its report and a notebook show it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from headwater.app.problems.base import ProblemSpec
from headwater.app.problems.statistics import Estimate
from headwater.app.questions import registry
from headwater.app.questions.question import Question
from headwater.app.reports import figures, formatting, fronts
from headwater.app.reports.figures import Map, Plot
from headwater.app.reports.summary import Drawing, Summary, Table
from headwater.app.results import FrontPoint, HistoryEntry, Result, front_file
from headwater.app.views import Job, Network
from headwater.errors import NotFoundError
from headwater.schema import filled
from headwater.simulators.models import Model, model_named_in
from headwater.simulators.simulation import digest

_COST_COLUMNS = ("Cost", "Present worth")


@dataclass(frozen=True)
class PickedPoint:
    index: int
    phrase: str
    drawing: Drawing
    file: str | None
    """The artifact that holds its model, if the question writes one."""


@dataclass(frozen=True)
class Presentation:
    job: Job
    network: Network | None

    @property
    def question(self) -> Question:
        return registry.find(self.job.question)

    @cached_property
    def spec(self) -> ProblemSpec:
        return self.question.read_spec(self.job.spec["problem"])

    @property
    def title(self) -> str:
        return self.job.name or self.subject

    @property
    def subject(self) -> str:
        """The question and the model, which is the title of a job with no name."""
        joint = "on" if self.has_design else "of"
        return f"{self.question.title} {joint} {self.network.name}" if self.network else self.question.title

    @property
    def has_design(self) -> bool:
        return self.question.presenter.has_design

    @property
    def model_warnings(self) -> list[str]:
        return list(filter(self.question.presenter.is_concerned, self.network.warnings if self.network else []))

    @property
    def asked(self) -> str:
        """The job's question as a sentence."""
        return self.question.presenter.question(self.spec)

    @property
    def units(self) -> dict[str, str]:
        """The model's, and the currency if the spec has one."""
        currency = self.job.spec.get("currency")
        return (self.network.units if self.network else {}) | ({"currency": currency} if currency else {})

    @property
    def best(self) -> str:
        """The objective of the best design so far, with its unit."""
        return formatting.amount(self.job.best.objective if self.job.best else None, self.spec.metric, self.units)

    @property
    def best_key(self) -> str:
        """It changes when the best design so far does."""
        return digest(repr(self.job.best and self.job.best.design))[:16]

    def best_map(self, model: Model | None) -> Map | None:
        """The best design so far, if there is one and the question can draw it."""
        if not self.job.best:
            return None
        design = self.job.best.design
        drawn = self.question.presenter.drawing(
            self.spec, design, model and model_named_in(model, self.job.spec, design)
        )
        return drawn.map and replace(drawn.map, title="The best design so far")

    def summary(self, result: Result, model: Model | None) -> Summary:
        named = model and model_named_in(model, self.job.spec, result.design)
        told = self.question.presenter.summary(self.spec, result, named)
        is_given = self.has_design and result.stop_reason == "evaluated" and not result.alternatives
        failure = "This design misses a limit:" if is_given else told.failure
        answer = told.answer if result.feasible else f"{failure} {told.answer}"
        tables, is_exact = (
            [self._priced(each) for each in told.tables if each.rows],
            self.question.presenter.is_exact(self.spec),
        )
        front = fronts.summary(result)
        return replace(told, answer=formatting.capitalised(answer), tables=tables, is_exact=is_exact, front=front)

    def _priced(self, table: Table) -> Table:
        """With the currency over each column of bare costs."""
        currency = self.units.get("currency")
        header = (f"{name}, {currency}" if currency and name in _COST_COLUMNS else name for name in table.header)
        return replace(table, header=tuple(header))

    def front_point(self, result: Result, index: int) -> FrontPoint:
        """Raises `NotFoundError` if there is no such point."""
        points = result.front or []
        if not 0 <= index < len(points):
            known = f"Its front has points 0 to {len(points) - 1}." if points else "It has no front."
            raise NotFoundError(f"Job {self.job.id} has no point {index}. {known}")
        return points[index]

    def point(self, result: Result, index: int, model: Model | None) -> PickedPoint:
        """A point of the result's front, as its page shows it."""
        design, file, presenter = self.front_point(result, index).design, front_file(index), self.question.presenter
        drawn = presenter.drawing(self.spec, design, model and model_named_in(model, self.job.spec, design))
        drawn = replace(
            drawn,
            tables=[
                replace(self._priced(each), title=f"{each.title}, point {index}", is_main=True)
                for each in drawn.tables
                if each.rows
            ],
        )
        return PickedPoint(index, presenter.design(design), drawn, file if file in result.artifacts else None)

    def design_model(self, point: FrontPoint, model: Model | None) -> bytes:
        """The model file of a point of the front."""
        named = model and model_named_in(model, self.job.spec, point.design)
        return filled(self.question.design_model)(self.spec, named, point.design)

    def convergence(self, history: Sequence[HistoryEntry]) -> Plot:
        metric, units = self.spec.metric, self.units
        # Rounded, or a flat line would be magnified until its rounding errors fill the plot.
        means = (entry.objective and float(f"{entry.objective:.6g}") for entry in history)
        values = [Estimate(mean=mean, ci_low=None, ci_high=None, n=1) for mean in means]
        series = figures.within_and_outside(
            values, [entry.feasible for entry in history], formatting.scale(metric, units)
        )
        caption = "The search's own estimate of its best design, which tends to be too good."
        if self.question.presenter.is_exact(self.spec):
            caption = "The best design so far."
        axis = formatting.axis(metric, units)
        return Plot("Convergence", caption, "Iteration", axis, [entry.iteration for entry in history], series, True)
