"""The design questions that a spec can ask."""

from typing import Annotated

from pydantic import Field

from headwater.app.problems.base import Problem
from headwater.app.problems.pipe_sizing.problem import PipeSizing
from headwater.app.problems.pipe_sizing.spec import PipeSizingSpec
from headwater.app.problems.remediation.problem import Remediation
from headwater.app.problems.remediation.spec import RemediationSpec
from headwater.app.problems.sensor_placement.problem import SensorPlacement
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec
from headwater.errors import InputError
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.models import Model

ProblemSpec = Annotated[SensorPlacementSpec | PipeSizingSpec | RemediationSpec, Field(discriminator="type")]


def build_problem(spec: ProblemSpec, model: Model | None, seed: int) -> Problem:
    if isinstance(spec, RemediationSpec):
        if model is not None:
            raise InputError("network_id: remediation takes no network. Its site is described in the spec.")
        return Remediation(spec, seed)
    if model is None:
        raise InputError(f"network_id: {spec.type} needs a network. Give its id, or send the file with the spec.")
    if isinstance(spec, PipeSizingSpec):
        if not isinstance(model, EpanetModel):
            raise InputError("problem.type: pipe_sizing needs an EPANET model, and this network is a SWMM model.")
        return PipeSizing(spec, model, seed)
    return SensorPlacement(spec, model, seed)
