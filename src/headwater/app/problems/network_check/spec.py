"""The spec of a network check, and its defaults."""

from typing import Literal

from pydantic import Field
from typing_extensions import TypedDict

from headwater.app.problems.base import ProblemSpec
from headwater.app.problems.criteria.defaults import checked_cases, filled_criteria, states_limits, usual_criteria
from headwater.app.problems.criteria.spec import Criteria, FilledCriteria, LoadingCases
from headwater.errors import InputError
from headwater.schema import fill, or_default
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders, present_pipework


class NetworkCheckSpec(ProblemSpec):
    """Does the network meet the criteria, what fire flow has each junction, and what does each pipe's outage cost?"""

    type: Literal["network_check"]
    constraints: Criteria = Criteria()
    usual_criteria: bool | None = None
    """Whether limits that `constraints` leaves out take their usual values. By default, only if it states none."""
    loading_cases: LoadingCases = []
    demand_multiplier: float = Field(1, gt=0, le=1000)
    """Growth in demand, on top of each loading case's own multiplier."""

    @property
    def metric(self) -> str:
        return "failures"


class FilledCheckSpec(NetworkCheckSpec):
    constraints: FilledCriteria
    usual_criteria: bool


class NoDesign(TypedDict):
    """A check changes nothing."""


def with_defaults(spec: NetworkCheckSpec, model: EpanetModel) -> FilledCheckSpec:
    """Raises `InputError` for a spec that does not suit the model, or a model that has nothing to check."""
    given = spec.constraints
    if not model.junctions or not model.pipes:
        raise InputError(
            "problem.type: network_check needs junctions and pipes, and this model lacks one or the other."
        )
    if are_placeholders(present_pipework(model).diameters, model).all():
        raise InputError(
            "problem.type: every pipe of this model has a placeholder diameter, under 1 mm, so there is no network to "
            "check yet. Give the pipes their diameters, or find them with pipe_sizing and check its design.inp."
        )
    for name in ("allow_present_pressure", "allow_present_flow"):
        if getattr(given, name):
            raise InputError(
                f"problem.constraints.{name}: it lets a design be no worse than today, and a check judges today's "
                "network itself. Remove it, and give a junction its own limit in min_pressure_at or max_pressure_at."
            )
    is_usual = or_default(spec.usual_criteria, not states_limits(given, spec.loading_cases))
    values = filled_criteria(given, model, {"tank_recovery": True} | (usual_criteria(model) if is_usual else {}))
    if given.fire_flow and "system_pressure" not in given.fire_flow.model_fields_set:
        fire = values["fire_flow"]
        values["fire_flow"] = fire.model_copy(update={"system_pressure": fire.residual_pressure})
    return fill(
        FilledCheckSpec,
        spec,
        constraints=fill(FilledCriteria, given, **values),
        usual_criteria=is_usual,
        loading_cases=checked_cases(spec.loading_cases, model),
    )
