"""The defaults of sensor placement that depend on the kind of model."""

from dataclasses import dataclass

from headwater.app.problems.quantities import Quantity
from headwater.app.problems.sensor_placement.spec import StartTimes


@dataclass(frozen=True)
class EngineDefaults:
    """The settings whose defaults depend on the engine. Each is the user's own value where the spec gives one."""

    horizon_h: float
    report_step_min: float
    spill_nodes: list[str]
    spill_start_h: Quantity | StartTimes
    spills_per_scenario: int | None
    rain: object
    base_flow: float | None
    engine_spills_per_scenario: int | None = None
