"""Whether the fast transport may be trusted on a model: it must detect a sample of spills as SWMM's own tracers do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headwater.simulators.concentration_records import ConcentrationRecords
from headwater.simulators.simulation import Arrays, Simulation
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.spills import SpillRun

_SAMPLE = 16
# Thresholds for each kg spilt. They are fixed, so that a verdict holds for any threshold and mass.
_LEVELS_MG_L_PER_KG = (1e-8, 1e-5, 1e-2)
_LEAST_AGREEMENT = 0.99


@dataclass(frozen=True)
class Verdict:
    """The outcome of comparing the kernel with SWMM's own tracers."""

    is_fast: bool
    reason: str
    agreement: float | None = None
    """The share of all detections on which SWMM and the kernel agree to within one report step."""
    detections: int = 0
    tracer_errors_pct: tuple[float, ...] = ()
    """SWMM's own continuity errors, for the sample's spills that were not lost."""


def trial(run: SpillRun, outputs: Callable[[Sequence[Simulation]], list[Arrays]]) -> Verdict:
    """Compare the kernel with SWMM on some of a run's spills. Both simulations are cached, so this is paid for once."""
    if engine.library_path() is None:
        return Verdict(False, "this build of swmm-toolkit does not offer its library")
    if any(run.model.rows("INLET_USAGE")):
        return Verdict(False, "the fast transport lacks street inlets")
    chosen = np.unique(np.linspace(0, len(run.spills) - 1, _SAMPLE).round().astype(int))
    sample = replace(run, spills=tuple(run.spills[index] for index in chosen), cell_length=0.0)
    theirs, ours = outputs([replace(sample, is_fast=False), replace(sample, is_fast=True)])
    agreeing, detections = np.sum(
        [compare(theirs, ours, level, run.conditions.report_step_s) for level in _LEVELS_MG_L_PER_KG], axis=0
    ).tolist()
    agreement = agreeing / detections if detections else 1.0
    reason = f"{agreement:.1%} of {detections:,} trial detections by the fast transport agreed with SWMM's"
    errors = tuple(theirs["tracer_error_pct"][theirs["delivered"] >= 0.5].tolist())
    return Verdict(agreement >= _LEAST_AGREEMENT, reason, round(agreement, 6), detections, errors)


def compare(one: Arrays, other: Arrays, mg_l_per_kg: float, report_step_s: int) -> tuple[int, int]:
    """How many detections agree, and how many either makes."""
    first, second = (
        {
            (spill, node): time_s
            for spill, node, time_s in np.transpose(
                ConcentrationRecords.from_arrays(output).first_reaching(np.full(len(output["delivered"]), mg_l_per_kg))
            ).tolist()
        }
        for output in (one, other)
    )
    return sum(abs(first[pair] - second[pair]) <= report_step_s for pair in first.keys() & second.keys()), len(
        first | second
    )
