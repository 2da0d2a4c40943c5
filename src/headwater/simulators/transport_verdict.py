"""Whether a transport kernel may stand in for its engine on a model."""

from dataclasses import dataclass
from typing import Self

_LEAST_AGREEMENT = 0.99


@dataclass(frozen=True)
class Verdict:
    """The outcome of comparing a kernel with its engine."""

    is_fast: bool
    reason: str
    agreement: float | None = None
    """The share of all detections on which they agree to within one report step."""
    detections: int = 0
    tracer_errors_pct: tuple[float, ...] = ()
    """SWMM's own continuity errors, for the sample's spills that were not lost."""

    @classmethod
    def of_trial(cls, engine: str, agreeing: int, detections: int, tracer_errors_pct: tuple[float, ...] = ()) -> Self:
        """`detections` counts those that either made."""
        agreement = agreeing / detections if detections else 1.0
        reason = f"{agreement:.1%} of {detections:,} trial detections by the fast transport agreed with {engine}'s"
        return cls(agreement >= _LEAST_AGREEMENT, reason, round(agreement, 6), detections, tracer_errors_pct)


ASKED_FOR = Verdict(False, "it was asked for")
"""The verdict where the user chose the engine."""
