"""The design questions that a spec can ask."""

from typing import Annotated

from pydantic import Field

from headwater.app.problems.base import Problem
from headwater.app.problems.sensor_placement.problem import SensorPlacement
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec
from headwater.errors import InputError
from headwater.simulators.models import Model

ProblemSpec = Annotated[SensorPlacementSpec, Field(discriminator="type")]


def build_problem(spec: ProblemSpec, model: Model | None, seed: int) -> Problem:
    if model is None:
        raise InputError(f"network_id: {spec.type} needs a network. Give its id, or send the file with the spec.")
    return SensorPlacement(spec, model, seed)
