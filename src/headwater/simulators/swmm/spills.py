"""All the spills of a scenario in one SWMM run, each as a tracer of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from headwater.errors import EngineError
from headwater.simulators.concentration_records import ConcentrationRecords, Spill, compacted
from headwater.simulators.simulation import Arrays, digest
from headwater.simulators.swmm import engine
from headwater.simulators.swmm.model import SwmmModel, read_swmm
from headwater.simulators.swmm.scenario import Conditions, routing_step_s, scenario_blocks

# Raise this with any change that alters the output: it is part of the cache key.
ADAPTER_VERSION = "2"

# Large, because the report gives masses to three decimals.
_TRACER_KG = 1000.0
_POUNDS_PER_KG = 2.20462
_MAX_OUTPUT_BYTES, _MAX_KERNEL_BYTES = 200e6, 600e6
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
    """The spills of one scenario on a SWMM model, ready to simulate.

    Its output has the arrays of `ConcentrationRecords`, `flow_error_pct`, and `delivered` for each spill. If SWMM
    carries the tracers, it also has each one's `tracer_error_pct`. `delivered` is the share of the spill that the
    network took in and kept. It is near 0 at a node that is dry, or whose external flow is negative.
    """

    model: SwmmModel
    conditions: Conditions
    spills: tuple[Spill, ...]
    nodes: tuple[str, ...]
    """The nodes where concentrations are recorded."""
    is_fast: bool = False
    """Whether our kernel carries the tracers, and not SWMM."""
    cell_length: float = 0.0
    """The length of the tanks that the kernel divides conduits into, in the model's units.

    0 leaves each conduit one tank.
    """
    is_compact: bool = False
    """Whether the output is `compacted`, to be read with `ConcentrationRecords.from_arrays`."""
    levels: tuple[float, ...] = ()
    """By spill, the concentrations per kg whose detections compacting must not move."""

    @cached_property
    def key(self) -> str:
        spills = np.array([(spill.start_s, spill.duration_s) for spill in self.spills], dtype=float).tobytes()
        inputs = repr(
            (
                self.conditions,
                [spill.node for spill in self.spills],
                self.nodes,
                self.is_fast,
                self.cell_length,
                self.is_compact,
                self.levels,
            )
        )
        return digest("swmm spills", ADAPTER_VERSION, engine.describe_version(), self.model.fingerprint, inputs, spills)

    def run(self) -> Arrays:
        """Simulate the spills in batches, so that memory and disk stay bounded."""
        model, step_s = self.model, routing_step_s(self.model, self.conditions)
        # A pulse shorter than a routing step could fall between two samples and vanish.
        spills = [spill if spill.duration_s >= step_s else replace(spill, duration_s=step_s) for spill in self.spills]
        if self.is_fast:
            values = 7 * len(model.layout.nodes) + sum(
                model.cells_in(link, self.cell_length) for link in model.layout.links
            )
        else:
            values = self.conditions.horizon_s // self.conditions.report_step_s * len(self.nodes) + 16 * len(
                model.layout.nodes
            )
        size = max(1, int((_MAX_KERNEL_BYTES if self.is_fast else _MAX_OUTPUT_BYTES) / (4 * values)))
        batches = [
            (self._by_kernel if self.is_fast else self._by_engine)(spills[i : i + size])
            for i in range(0, len(spills), size)
        ]
        output = {
            name: np.concatenate([batch[name] for batch in batches]) if first.ndim else first
            for name, first in batches[0].items()
        }
        return compacted(output, self.levels) if self.is_compact else output

    def _by_kernel(self, spills: Sequence[Spill]) -> Arrays:
        from headwater.simulators.swmm.fast_transport import carry  # only engine processes pay for importing Numba

        return carry(self.model, self.conditions, spills, self.nodes, self.cell_length)

    def _by_engine(self, spills: Sequence[Spill]) -> Arrays:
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
        checks = {
            "delivered": delivered,
            "tracer_error_pct": error_pct,
            "flow_error_pct": np.array(run.flow_continuity_error_pct),
        }
        return ConcentrationRecords.of(per_kg, times_s).arrays() | checks


@cache
def mass_correction() -> float:
    """What a MASS inflow in mg/s must be multiplied by, measured where 1000 mg/s in 10 L/s must give 100 mg/L.

    swmm-toolkit converts litres to cubic feet twice and EPA's own build does not, so no constant is safe.
    """
    model = read_swmm(_CALIBRATION_MODEL)
    run = engine.run(model, scenario_blocks(model, Conditions(600, 300), [Spill("in", 0, 900)], [1000], ["in"]))
    return 100 / float(run.concentrations(["in"])[-1, 0, 0])
