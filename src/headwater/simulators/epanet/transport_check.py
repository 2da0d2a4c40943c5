"""Whether the kernel may be trusted on a model: it must detect a sample of injections as EPANET does."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from headwater.simulators.concentration_records import ConcentrationRecords, Spill
from headwater.simulators.epanet.injection_runs import DetectionRun
from headwater.simulators.epanet.injections import InjectionRun, tolerance_for
from headwater.simulators.simulation import Arrays, Simulation
from headwater.simulators.transport_verdict import Verdict

SAMPLE = 16
# The second threshold tests the plume's strength, where the first may test only its edge.
_TIMES_THE_THRESHOLD = (1, 1000)


def trial(run: DetectionRun, outputs: Callable[[Sequence[Simulation]], list[Arrays]], sample: int = SAMPLE) -> Verdict:
    """Compare the kernel with EPANET on some of a run's injections. The simulations are cached."""
    setting, names = run.setting, [node.id for node in run.setting.model.layout.nodes]
    some = run.injections[np.unique(np.linspace(0, len(run.injections) - 1, sample).round().astype(np.intp))]
    by_engine = InjectionRun(
        setting.model,
        setting.horizon_s,
        setting.report_step_s,
        tuple(map(Spill, (names[node] for node in some.node), some.start_s.tolist(), some.duration_s.tolist())),
        tuple(names[site] for site in run.sites),
        setting.demand_factors,
        setting.decay_per_day,
        tolerance=tolerance_for(run.threshold_mg_l / some.mass_kg.max()),
    )
    thresholds = [times * run.threshold_mg_l for times in _TIMES_THE_THRESHOLD]
    by_kernel = [replace(run, injections=some, threshold_mg_l=level, is_fast=True) for level in thresholds]
    engine_output, *kernel_outputs = outputs([by_engine, *by_kernel])
    highs, agreeing, detections = ConcentrationRecords.from_arrays(engine_output), 0, 0
    for threshold, output in zip(thresholds, kernel_outputs, strict=True):
        theirs, ours = np.full((2, len(some), len(run.sites)), np.nan)
        spill, site, time_s = highs.first_reaching(threshold / some.mass_kg)
        theirs[spill, site] = time_s // setting.report_step_s
        ours[output["spill"], np.repeat(np.arange(len(run.sites)), output["pairs_per_site"])] = output["report"]
        agreeing += int((np.abs(ours - theirs) <= 1).sum())
        detections += int((np.isfinite(ours) | np.isfinite(theirs)).sum())
    return Verdict.of_trial("EPANET", agreeing, detections)
