"""All the spills of a scenario in one SWMM run, each as a tracer of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from headwater.errors import EngineError
from headwater.simulators.highs import Highs
from headwater.simulators.simulation import Arrays, digest
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.model import SwmmModel, read_swmm
from headwater.simulators.swmm.scenario import Conditions, Spill, routing_step_s, scenario_blocks

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "1"

# Large, because the report gives masses to three decimals.
_TRACER_KG = 1000.0
_POUNDS_PER_KG = 2.20462
_MAX_OUTPUT_BYTES = 200e6
# The engine samples an inflow series this long after the start of each routing step.
_SAMPLING_DELAY_S = 0.001
_CALIBRATION_MODEL = b"""
[OPTIONS]
FLOW_UNITS LPS
FLOW_ROUTING STEADY
[OUTFALLS]
out 0 FREE
[JUNCTIONS]
in 1 1
[CONDUITS]
pipe in out 10 0.01 0 0
[XSECTIONS]
pipe CIRCULAR 1 0 0 0
[DWF]
in FLOW 10
"""


@dataclass(frozen=True)
class SpillRun:
    """Output: the arrays of `Highs`, `flow_error_pct`, and for each spill `delivered` and `tracer_error_pct`.

    `delivered` is the share of the spill that the network took in and kept. It is near 0 at a node that is dry, or
    whose external flow is negative.
    """

    model: SwmmModel
    conditions: Conditions
    spills: tuple[Spill, ...]
    nodes: tuple[str, ...]
    """Where concentrations are recorded."""

    @cached_property
    def key(self) -> str:
        inputs = repr((self.conditions, self.spills, self.nodes))
        return digest("swmm spills", ADAPTER_VERSION, engine.VERSION, self.model.fingerprint, inputs)

    def run(self) -> Arrays:
        periods = self.conditions.horizon_s // self.conditions.report_step_s
        size = max(1, int(_MAX_OUTPUT_BYTES / (4 * periods * len(self.nodes))))
        batches = [self._run_batch(self.spills[first : first + size]) for first in range(0, len(self.spills), size)]
        highs, delivered, tracer_errors, flow_errors = zip(*batches, strict=True)
        return Highs.join(highs).arrays() | {
            "delivered": np.concatenate(delivered),
            "tracer_error_pct": np.concatenate(tracer_errors),
            "flow_error_pct": np.array(flow_errors[0]),
        }

    def _run_batch(self, spills: Sequence[Spill]) -> tuple[Highs, NDArray[np.float64], NDArray[np.float64], float]:
        # A pulse shorter than a routing step could fall between two samples and vanish.
        step_s = routing_step_s(self.model, self.conditions)
        spills = [replace(spill, duration_s=max(spill.duration_s, step_s)) for spill in spills]
        starts_s, durations_s = np.array([(spill.start_s, spill.duration_s) for spill in spills]).T
        rates = _TRACER_KG * 1e6 / durations_s * mass_correction()
        run = engine.run(self.model, scenario_blocks(self.model, self.conditions, spills, rates.tolist(), self.nodes))

        # The engine feeds whole steps, so a little more or less goes in than was asked for.
        edges_s = np.append(run.step_edges_s, self.conditions.horizon_s)
        first, last = np.searchsorted(run.step_edges_s + _SAMPLING_DELAY_S, [starts_s, starts_s + durations_s])
        fed_kg = _TRACER_KG * (edges_s[last] - edges_s[first]) / durations_s
        cut_short = starts_s + durations_s > self.conditions.horizon_s
        whole_kg = np.where(cut_short | (fed_kg == 0), _TRACER_KG, fed_kg)

        per_kg = np.divide(run.concentrations(self.nodes), whole_kg, dtype=np.float32)
        if not np.isfinite(per_kg).all():
            raise EngineError("SWMM gave concentrations that are not numbers. Try a shorter ROUTING_STEP.")
        entered_kg = run.tracer_balance("External Inflow") / (
            1 if self.model.units["length"] == "m" else _POUNDS_PER_KG
        )
        error_pct = run.tracer_balance("Continuity Error (%)")
        delivered = entered_kg / np.maximum(fed_kg, 1e-9) * (1 - error_pct / 100)
        times_s = np.arange(1, len(per_kg) + 1) * self.conditions.report_step_s
        return Highs.of(per_kg, times_s), delivered, error_pct, run.flow_continuity_error_pct


@cache
def mass_correction() -> float:
    """What a MASS inflow in mg/s must be multiplied by, measured where 1000 mg/s in 10 L/s must give 100 mg/L.

    swmm-toolkit converts litres to cubic feet twice and EPA's own build does not, so no constant is safe.
    """
    model = read_swmm(_CALIBRATION_MODEL)
    run = engine.run(model, scenario_blocks(model, Conditions(600, 300), [Spill("in", 0, 900)], [1000], ["in"]))
    return 100 / float(run.concentrations(["in"])[-1, 0, 0])
