"""A job that has succeeded, whether it is read from the database or held in a Python result."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from headwater.app.questions.presentation import Presentation
from headwater.app.reports.schedule import Schedule
from headwater.app.reports.summary import Summary
from headwater.app.results import Result
from headwater.simulators.models import Model, model_named_in


@dataclass(frozen=True)
class FinishedJob:
    shown: Presentation
    result: Result
    model: Model | None
    read_artifact: Callable[[str], bytes]
    """Gives one that is stored, by name."""

    @cached_property
    def named_model(self) -> Model | None:
        """The model, with its IDs spelt as the job has them."""
        return self.model and model_named_in(self.model, self.shown.job.spec, self.result.design)

    @cached_property
    def summary(self) -> Summary:
        return self.shown.summary(self.result, self.model)

    @cached_property
    def schedule(self) -> Schedule:
        write = self.shown.question.schedule
        return write(self.shown.spec, self.result, self.named_model) if write else Schedule()
