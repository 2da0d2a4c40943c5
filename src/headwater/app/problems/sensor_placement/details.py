"""The `details` of a sensor-placement result."""

from typing import Literal, Self

from headwater.app.problems.base import Details
from headwater.app.problems.sensor_placement.spec import SensorDesign
from headwater.app.problems.statistics import Estimate
from headwater.schema import Schema
from headwater.simulators.transport_verdict import Verdict


class SensorShare(Schema):
    node: str
    share_detected: float
    share_detected_first: float


class SpillNode(Schema):
    node: str
    spills: int
    detection_probability: float
    detection_time_min: float | None
    first_sensor: str | None
    is_blind_spot: bool
    """Whether most spills here are missed."""


class TradeOffPoint(Schema):
    """The best design with this many sensors, and the change in each metric that its last sensor brings."""

    sensors: int
    design: SensorDesign
    metrics: dict[str, Estimate]
    change: dict[str, float]


class SpillCounts(Schema):
    total: int
    lost: int
    """The number of spills whose mass mostly never entered the network."""


class ContinuityErrors(Schema):
    flow_worst: float
    tracer_median: float | None
    tracer_worst: float | None


class Transport(Schema):
    """Whether the fast kernel or the engine carried the spills, and why."""

    used: Literal["fast", "engine"]
    reason: str
    agreement: float | None
    detections_compared: int

    @classmethod
    def of(cls, verdict: Verdict) -> Self:
        return cls(
            used="fast" if verdict.is_fast else "engine",
            reason=verdict.reason,
            agreement=verdict.agreement,
            detections_compared=verdict.detections,
        )


class SensorDetails(Details):
    sensors: list[SensorShare] = []
    spill_nodes: list[SpillNode] = []
    blind_spots: list[str] = []
    trade_off: list[TradeOffPoint] = []
    spills: SpillCounts | None = None
    continuity_error_pct: ContinuityErrors | None = None
    transport: Transport | None = None
    highest_reliability: float | None = None
    """The highest reliability that can be reached.

    It and the next field are given when `min_reliability` is out of reach.
    """
    reliability_with_every_candidate: float | None = None
