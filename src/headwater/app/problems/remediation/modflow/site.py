"""A user's model under one spec: its runs, and what they show in metres, days and mg/L."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.base import Simulator
from headwater.app.problems.quantities import Floats
from headwater.app.problems.remediation.modflow.scenarios import Scenario
from headwater.app.problems.remediation.modflow.spec import FilledModelSpec
from headwater.app.problems.remediation.spec import MG_L
from headwater.simulators.modflow.grid import Cell
from headwater.simulators.modflow.model import DAYS, METRES, ModflowModel
from headwater.simulators.modflow.runs import ModflowRun, Setup
from headwater.simulators.modflow.wells import NO_WELLS, Pumping
from headwater.simulators.simulation import Arrays

Design = tuple[tuple[Cell, float], ...]
"""Cells with their rates in m3/d, sorted."""

# A well that yields less than this share of its rate is said to be throttled.
_FULL_YIELD = 0.99


class Peak(NamedTuple):
    mg_l: float
    cell: Cell
    day: float


@dataclass(frozen=True)
class Reading:
    """A run that converged. Arrays are by well."""

    peak: Peak
    """The highest concentration at the compliance cells while the limit applies."""
    removed_kg: float
    yields: Floats
    """The least share of its rate that each well pumps."""
    is_dry: NDArray[np.bool_]
    drawdowns_m: Floats | None
    overdraft_m: float
    """How far the heads pass their limits, or 0."""

    @property
    def is_throttled(self) -> NDArray[np.bool_]:
        return (self.yields < _FULL_YIELD) & ~self.is_dry

    @property
    def heads_hold(self) -> bool:
        return not self.overdraft_m and not self.is_dry.any()


class Site:
    def __init__(self, spec: FilledModelSpec, model: ModflowModel, limit_mg_l: float) -> None:
        self.spec, self.model, self.grid, self.limit_mg_l = spec, model, model.arrays.grid, limit_mg_l
        units, wells, cells = spec.units, spec.wells, spec.compliance.cells
        self.metres, self.days, self.mg_l = METRES[units.length], DAYS[units.time], MG_L[units.concentration]
        """One of the model's units in each of ours."""
        solute = [part.name for part in model.structure.solutes].index(spec.transport_model)
        self.setup = Setup.of(model, solute, tuple(cells))
        self.plume_mg_l = model.arrays.plumes[solute] * self.mg_l
        self.end_day = float(model.arrays.period_lengths.sum()) * self.days
        self.pumping_days = min(wells.pumping_days or math.inf, self.end_day - wells.start_day)
        starts_above = np.array([self.plume_mg_l[self.grid.index(cell)] > limit_mg_l for cell in cells])
        self.is_judged_last = starts_above & (spec.compliance.from_day is None)
        """The compliance cells that are judged at the last time step alone."""

    def pumping(self, design: Design) -> Pumping:
        start, stop = self.spec.wells.start_day, self.spec.wells.start_day + self.pumping_days
        window = start / self.days, stop / self.days, self.end_day / self.days
        is_partial = design and self.pumping_days < self.end_day * (1 - 1e-6)
        wells = tuple((cell, rate * self.days / self.metres**3) for cell, rate in design)
        return Pumping(wells, window if is_partial else None)

    def run(self, design: Design, scenario: Scenario) -> ModflowRun:
        return ModflowRun(self.setup, self.pumping(design), scenario.field)

    def without_wells(self, run: ModflowRun) -> ModflowRun:
        """The run that drawdown is measured from. One serves all designs whose wells are at candidates."""
        cells = tuple(sorted({*self.spec.wells.candidates, *(cell for cell, _ in run.pumping.wells)}))
        return replace(run, pumping=NO_WELLS, other_cells=cells, is_extra=True)

    def readings(self, simulator: Simulator, cases: Sequence[tuple[Design, Scenario]]) -> list[Reading | None]:
        """None for a run that does not converge."""
        runs = [self.run(*case) for case in simulator.watched(cases)]
        distinct = {run.key: (run, design) for run, (design, _) in zip(runs, cases, strict=True)}
        has_limit = self.spec.wells.max_drawdown_m is not None
        groups = [
            [run, self.without_wells(run)] if has_limit and design else [run] for run, design in distinct.values()
        ]
        outputs, found = simulator.outputs([run for group in groups for run in group]), {}
        for (run, design), group in zip(distinct.values(), groups, strict=True):
            found[run.key] = self.read(design, *(next(outputs) for _ in group))
        return [found[run.key] for run in runs]

    def read(self, design: Design, output: Arrays, unpumped: Arrays | None = None) -> Reading | None:
        """`unpumped` is the output of `without_wells`, if drawdown is wanted."""
        wells = self.spec.wells
        if unpumped and "failed" in unpumped and wells.max_drawdown_m is None:
            unpumped = None
        if "failed" in output or (unpumped and "failed" in unpumped):
            return None
        ends = output["times"] * self.days
        starts = np.append(0, ends[:-1])
        pumped_days = np.minimum(ends, wells.start_day + self.pumping_days) - np.maximum(starts, wells.start_day)
        is_pumping = pumped_days > 1e-6 * (ends - starts)
        volumes_m3 = np.nan_to_num(output["rates"]) * self.metres**3 * ((ends - starts) / self.days)[:, None]
        asked_m3 = np.outer(pumped_days, [rate for _, rate in design])
        heads_m = output["heads"][is_pumping] * self.metres
        bottoms_m = np.array([self.grid.bottoms[self.grid.index(cell)] for cell, _ in design]) * self.metres
        can_dry = np.array([self.model.arrays.is_convertible[self.grid.index(cell)] for cell, _ in design], dtype=bool)
        is_dry = (np.isnan(heads_m) | (can_dry & (heads_m <= bottoms_m))).any(axis=0)
        heads_m, drawdowns_m, overdrafts_m = np.where(np.isnan(heads_m), bottoms_m, heads_m), None, []
        if unpumped:
            cells = sorted({*wells.candidates, *(cell for cell, _ in design)})
            natural = [
                np.interp(output["times"], unpumped["times"], unpumped["other_heads"][:, cells.index(c)])
                for c, _ in design
            ]
            natural_m = np.reshape(natural, (len(design), len(ends))).T[is_pumping] * self.metres
            drawdowns_m = np.nan_to_num(natural_m - heads_m).max(axis=0, initial=0)
            overdrafts_m += [] if wells.max_drawdown_m is None else [drawdowns_m - wells.max_drawdown_m]
        overdrafts_m += [] if wells.min_head_m is None else [wells.min_head_m - heads_m]
        overdrafts_m += [] if wells.max_head_m is None else [heads_m - wells.max_head_m]
        return Reading(
            peak=self._peak(starts, ends, output["concentrations"]),
            removed_kg=float(np.nansum(volumes_m3 * output["pumped_concentrations"])) * self.mg_l / 1000,
            yields=(volumes_m3[is_pumping] / asked_m3[is_pumping]).min(axis=0, initial=1),
            is_dry=is_dry,
            drawdowns_m=drawdowns_m,
            overdraft_m=max((float(each.max(initial=0)) for each in overdrafts_m), default=0),
        )

    def peak_before(self, day: float, output: Arrays) -> Peak:
        """The highest concentration that is judged in the time steps that end by this day."""
        ends = output["times"] * self.days
        is_early = (ends <= day * (1 + 1e-6))[:, None]
        return self._peak(np.append(0, ends[:-1]), ends, np.where(is_early, output["concentrations"], 0))

    def _peak(self, starts: Floats, ends: Floats, concentrations: Floats) -> Peak:
        """A time step is judged if it ends on or after `from_day`, and began before `until_day`."""
        compliance = self.spec.compliance
        first = min(int(np.searchsorted(ends, (compliance.from_day or 0) * (1 - 1e-6))), len(ends) - 1)
        last = max(first, int(np.searchsorted(starts, (compliance.until_day or math.inf) * (1 - 1e-6))) - 1)
        judged = np.nan_to_num(concentrations[first : last + 1]).clip(min=0)
        judged[:-1, self.is_judged_last] = 0
        step, index = np.unravel_index(judged.argmax(), judged.shape)
        return Peak(float(judged.max()) * self.mg_l, compliance.cells[index], float(ends[first + step]))
