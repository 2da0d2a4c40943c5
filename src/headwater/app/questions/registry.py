"""The design questions that a spec can ask."""

import operator
from functools import cache, reduce
from typing import Annotated, Any

from pydantic import Field, TypeAdapter

from headwater.app.problems.base import ProblemSpec
from headwater.app.questions import network_check, pipe_sizing, remediation, sensor_placement, sewer_sizing
from headwater.app.questions.forms import TABLE_KEYWORDS, labels_of, value_at
from headwater.app.questions.question import Question
from headwater.app.reports import advice, formatting
from headwater.errors import InputError, suggestion
from headwater.examples import Example

QUESTIONS: dict[str, Question] = {}
"""By name, in the order in which they were registered."""


def register(question: Question) -> None:
    """Make a question known to the API, the pages, the command and the report."""
    QUESTIONS[question.name] = question
    formatting.METRICS.update(question.presenter.metrics)
    advice.LABELS[question.name] = labels_of(question.form.every_field)


def find(name: str) -> Question:
    if name not in QUESTIONS:
        raise InputError(f"There is no question {name!r}.{suggestion(name, QUESTIONS)}")
    return QUESTIONS[name]


def for_engine(engine: str) -> list[Question]:
    return [question for question in QUESTIONS.values() if engine in question.engines]


def default_for(engine: str) -> Question:
    """The question whose form a model opens with: the first that designs something."""
    return next(question for question in for_engine(engine) if question.presenter.has_design)


def examples() -> dict[str, Example]:
    return {name: example for question in QUESTIONS.values() for name, example in question.examples.items()}


def refuse_table_names(spec: Any) -> None:
    """Raise `InputError` if a spec names a file where a table belongs. The service never opens one."""
    question = QUESTIONS.get(str(value_at(spec, "problem.type")))
    for field in question.form.every_field if question else ():
        if field.table and isinstance(name := value_at(spec, field.path), str) and name not in TABLE_KEYWORDS:
            raise InputError(
                f"{field.path}: give the values themselves, and not {name[:60]!r}. A server opens no file that a spec "
                f"names: POST /v1/tables/{field.table} turns one into values, as Python and the command do."
            )


def spec_adapter() -> TypeAdapter[ProblemSpec]:
    """Reads the spec of any registered question, by its `type`."""
    return _union_adapter(tuple(question.spec for question in QUESTIONS.values()))


@cache
def _union_adapter(specs: tuple[Any, ...]) -> TypeAdapter[ProblemSpec]:
    union: Any = Annotated[reduce(operator.or_, specs), Field(discriminator="type")]
    return TypeAdapter(union)


for _module in (network_check, sensor_placement, pipe_sizing, sewer_sizing, remediation):
    register(_module.QUESTION)
