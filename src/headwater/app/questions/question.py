"""Everything that Headwater knows of one design question."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from types import UnionType
from typing import Any, cast, get_args

from headwater.app.presenters.base import Presenter
from headwater.app.problems.base import Details, Export, Problem, ProblemSpec
from headwater.app.questions.editors import EditTable
from headwater.app.questions.forms import Form
from headwater.app.reports.formatting import engine_name
from headwater.app.reports.schedule import Schedule
from headwater.app.results import Result
from headwater.errors import InputError
from headwater.examples import Example
from headwater.schema import parse_as
from headwater.simulators.models import Model


@dataclass(frozen=True, kw_only=True)
class Question:
    title: str
    engines: tuple[str, ...]
    """Those whose models it takes. With none, it takes no network."""
    is_model_optional: bool = False
    """Whether it can also be asked with no network."""
    spec: type[ProblemSpec]
    filled_spec: type[ProblemSpec] | UnionType
    """The type of a job's stored spec, which has every default filled in."""
    design: type[Mapping[str, Any]] | UnionType
    """A `TypedDict`: a design as results show it, and as users give it."""
    details: type[Details] | UnionType = Details
    problem: Callable[[Any, Any, int], Problem[Any]]
    """Builds the problem from a spec, a model (or None) and a seed."""
    design_model: Callable[[Any, Any, Any], bytes] | None = None
    """Writes the model file of a front's point, from the filled spec, the model and the point's design."""
    exports: Mapping[str, Export] = field(default_factory=dict)
    """The files that are written when they are asked for, by name."""
    presenter: Presenter[Any, Any, Any]
    form: Form
    schedule: Callable[[Any, Any, Any], Schedule] | None = None
    """A result's design and quantities as plain values, from the filled spec, the result and the model."""
    edit_tables: Callable[[Any, Any], Sequence[EditTable]] | None = None
    """The tables in which a design is changed by hand, from the filled spec and the model."""
    scenario_settings: Sequence[str] = ()
    """The paths, within `problem`, of the settings that shape its random scenarios."""
    definition: Callable[[Any, str], str] = lambda spec, metric: ""
    """What a metric means under a filled spec, where that depends on the spec. Unlike metrics are not compared."""
    examples: Mapping[str, Example] = field(default_factory=dict)

    @property
    def name(self) -> str:
        """Its `problem.type`."""
        return str(get_args(self.spec.model_fields["type"].annotation)[0])

    @property
    def needs_model(self) -> bool:
        return bool(self.engines) and not self.is_model_optional

    def check_engine(self, engine: str | None) -> None:
        """Raise `InputError` unless the question takes a model of this engine, or no model where it is None."""
        if engine is None and self.needs_model:
            raise InputError(f"network_id: {self.name} needs a network. Give its id, or send the file with the spec.")
        if engine is not None and not self.engines:
            raise InputError(f"network_id: {self.name} takes no network. Its site is described in the spec.")
        if engine is not None and engine not in self.engines:
            wanted = " or ".join(map(_a_model_of, self.engines))
            found = f"and this network is {_a_model_of(engine)}."
            if self.is_model_optional:
                raise InputError(f"network_id: {self.name} takes no network but {wanted}, {found}")
            raise InputError(f"problem.type: {self.name} needs {wanted}, {found}")

    def build(self, spec: ProblemSpec, model: Model | None, seed: int) -> Problem[Any]:
        self.check_engine(model.engine if model else None)
        return self.problem(spec, model, seed)

    def exports_from(self, artifacts: Collection[str]) -> dict[str, Export]:
        """The exports whose source is among these artifacts. A result from before it had one stores the file itself."""
        return {name: export for name, export in self.exports.items() if export.source in artifacts}

    def read_spec(self, stored: Mapping[str, Any]) -> ProblemSpec:
        """The `problem` of a job's stored spec."""
        return parse_as(cast(type[ProblemSpec], self.filled_spec), stored, "problem")

    def read_result(self, stored: Mapping[str, Any]) -> Result:
        """A result from its JSON, with this question's types of design and details."""
        typed: type[Result] = Result[self.design, self.details]  # type: ignore[name-defined]
        return typed.model_validate({**stored, "question": self.name})


def _a_model_of(engine: str) -> str:
    return f"{'an' if engine[0] in 'aeiou' else 'a'} {engine_name(engine)} model"
