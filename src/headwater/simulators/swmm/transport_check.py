"""Whether the fast transport may be trusted on a model: it must detect a sample of spills as SWMM's own tracers do."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from headwater.simulators.concentration_records import ConcentrationRecords
from headwater.simulators.simulation import Arrays, Simulation
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.spills import SpillRun
from headwater.simulators.transport_verdict import Verdict

_SAMPLE = 16
# Thresholds for each kg spilt. They are fixed, so that a verdict holds for any threshold and mass.
_LEVELS_MG_L_PER_KG = (1e-8, 1e-5, 1e-2)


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
    errors = tuple(theirs["tracer_error_pct"][theirs["delivered"] >= 0.5].tolist())
    return Verdict.of_trial("SWMM", agreeing, detections, errors)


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
