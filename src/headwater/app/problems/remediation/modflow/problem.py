"""Remediation on a MODFLOW model: the cheapest pumping that keeps the compliance cells within their limit."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from headwater.app.problems.base import (
    Finalists,
    Finding,
    Load,
    Problem,
    Report,
    Samples,
    SearchSpace,
    Simulator,
    Step,
    Traits,
    Trial,
    Validated,
    Workload,
    breach,
)
from headwater.app.problems.quantities import Stream
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.genes import Genes
from headwater.app.problems.remediation.modflow import report, verdicts
from headwater.app.problems.remediation.modflow.defaults import with_defaults
from headwater.app.problems.remediation.modflow.scenarios import PEOPLE, VALIDATION_SCENARIOS, Scenario, Scenarios
from headwater.app.problems.remediation.modflow.site import Design, Reading, Site
from headwater.app.problems.remediation.modflow.spec import CellDesign, FilledModelSpec
from headwater.app.problems.remediation.modflow.well_search import WellSearch
from headwater.app.problems.remediation.spec import RemediationSpec
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError, some
from headwater.optimizers.spaces import Grid, Point, SpaceKind
from headwater.schema import parse_as
from headwater.simulators.modflow.inspection import TimedRun
from headwater.simulators.modflow.model import ModflowModel
from headwater.simulators.modflow.runs import Setup

_FEWEST_SIMULATIONS, _FEWEST_SCENARIOS = 80, 30
# Of the budget, when a general optimizer is chosen. The rest finds the rates.
_SEARCH_SHARE = 0.4
# The search's alternatives only sketch cost against reliability, so they get this share of the validation scenarios.
_SKETCH_SHARE, _FEWEST_TO_SKETCH = 0.2, 10


class ModelRemediation(Problem[Design]):
    spec: FilledModelSpec

    def __init__(self, given: RemediationSpec, model: ModflowModel, seed: int) -> None:
        self.spec, fields = with_defaults(given, model)
        spec, self._scenarios = self.spec, Scenarios(self.spec, fields, seed)
        self._site = Site(spec, model, self._scenarios.calibrated.limit_mg_l)
        is_fixed = spec.is_exact and spec.is_calibrated_only
        scenarios = PEOPLE if spec.is_calibrated_only else VALIDATION_SCENARIOS
        self.traits = Traits(
            f"MODFLOW {self._site.setup.version}",
            [Limit("reliability", 1 if is_fixed else spec.min_reliability, scale=0.25, is_shown=not is_fixed)],
            is_deterministic=is_fixed,
            default_simulations=500 if spec.min_reliability <= 0.95 or spec.is_calibrated_only else 1000,
            default_validation_scenarios=self._scenarios.to_validate(scenarios),
        )
        self._sketched: set[Design] = set()

    def timed_run(self) -> TimedRun:
        return TimedRun(Setup.of(self._site.model), self._site.model.arrays.period_steps)

    def effort_at(self, run_seconds: float, max_seconds: float) -> tuple[int, int]:
        """With the alternatives, the whole job then takes about half of `max_seconds` on one worker."""
        runs, scenarios = int(max_seconds / run_seconds), self.traits.default_validation_scenarios
        if not self.spec.is_exact and not self.spec.is_calibrated_only:
            scenarios = min(max(runs // 8, _FEWEST_SCENARIOS), scenarios)
        return min(max(runs // 3, _FEWEST_SIMULATIONS), self.traits.default_simulations), scenarios

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        validated = 1 if self.spec.is_calibrated_only else self._scenarios.to_validate(scenarios)
        fewest = min(simulations, _FEWEST_SIMULATIONS) / 4 if self.spec.is_calibrated_only else simulations / 3
        return Workload([Load(self.timed_run(), (fewest, simulations), (validated, 3 * validated))])

    def solve(self, simulator: Simulator) -> Iterator[Step[Design]]:
        search = WellSearch(self._site, self._scenarios, simulator)
        for _ in search.steps():
            yield Step([search.design], self._cost(search.design), search.is_enough)
        details = {"type": "bracketing", "realisations": search.sample, "allowed_failures": search.allowed}
        yield Step(self._finalists(search), self._cost(search.design), search.is_enough, details, search.stop_reason)

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        return (Grid,)

    def default_search(self) -> None:
        return None

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Design]:
        cells = self.spec.wells.candidates
        genes = Genes.of(self.spec.wells, len(cells))

        def design_at(point: Point) -> Design:
            return tuple(sorted((cells[place], genes.rates[level]) for place, level in genes.plan(point)))

        return SearchSpace(genes.task(self.traits.outline(), int(_SEARCH_SHARE * max_simulations)), design_at)

    def polish(self, simulator: Simulator, designs: list[Design], start: Design | None) -> Finalists[Design]:
        search = WellSearch(self._site, self._scenarios, simulator)
        search.design = designs[0]
        for _ in search.steps(designs):
            simulator.report_progress()
        return Finalists(self._finalists(search), is_ranked=True)

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        measured = self._measure(simulator, stream, trials)
        # A sketch must not pass for a cheaper answer, so one that seems to is given all the scenarios.
        for (design, _), samples in zip(trials, measured, strict=True):
            is_rival = design in self._sketched and self._cost(design) < self._cost(trials[0].design)
            if is_rival and self.traits.limits[0].holds(samples["reliability"].mean):
                self._sketched.remove(design)
                return self.measure(simulator, stream, trials)
        return measured

    def _measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        drawn = [self._drawn(simulator, stream, *trial) for trial in trials]
        cases = [(trial.design, each) for trial, scenarios in zip(trials, drawn, strict=True) for each in scenarios]
        readings, measured = iter(self._site.readings(simulator, cases)), []
        for (design, asked), scenarios in zip(trials, drawn, strict=True):
            count = self._scenarios.to_validate(len(asked)) if stream is Stream.VALIDATION else len(asked)
            samples = self._samples(scenarios, list(islice(readings, len(scenarios))))
            measured.append({"cost": Sample(np.full(count, self._cost(design)), is_exact=True)} | samples)
        return measured

    def findings(self, simulator: Simulator, design: Design) -> list[Finding]:
        return verdicts.on_calibrated_model(self._site, simulator, design)

    def report(self, simulator: Simulator, answer: Validated[Design]) -> Report:
        scenarios = self._drawn(simulator, Stream.VALIDATION, answer.design, answer.scenarios)
        readings = self._site.readings(simulator, [(answer.design, each) for each in scenarios])
        return report.report(self._site, simulator, answer.design, readings, self._cost_parts(answer.design))

    def write_design(self, design: Design) -> CellDesign:
        return {"wells": [{"cell": list(cell), "rate_m3_d": rate} for cell, rate in design]}

    def read_design(self, written: Mapping[str, Any], where: str) -> Design:
        low, high = self.spec.wells.min_rate_m3_d, self.spec.wells.max_rate_m3_d
        wells = [(tuple(well["cell"]), well["rate_m3_d"]) for well in parse_as(CellDesign, written, where)["wells"]]
        for index, (cell, rate) in enumerate(wells):
            self._site.grid.check(cell, f"{where}.wells[{index}].cell")
            if cell in dict(wells[:index]):
                raise InputError(
                    f"{where}.wells[{index}].cell: {list(cell)} already has a well. Give their total rate."
                )
            if rate and not low <= rate <= high:
                raise InputError(
                    f"{where}.wells[{index}].rate_m3_d: {rate:g} is outside the {low:g} to {high:g} that "
                    f"problem.wells.{'max' if rate > high else 'min'}_rate_m3_d allows."
                )
        return tuple(sorted((cell, float(rate)) for cell, rate in wells if rate))

    def breaches(self, design: Design) -> list[Finding]:
        found, wells = [], self.spec.wells
        if len(design) > wells.max_count:
            message = f"it has {len(design)} wells, and problem.wells.max_count allows {wells.max_count}"
            found.append(breach("well_count", wells.max_count, len(design), message))
        if stray := [str(list(cell)) for cell, _ in design if cell not in wells.candidates]:
            found.append(breach("unlisted_sites", 0, len(stray), f"problem.wells.candidates lacks {some(stray)}"))
        return found

    def _finalists(self, search: WellSearch) -> list[Design]:
        alternatives = search.alternatives()
        self._sketched = set() if self.spec.is_exact or self.spec.is_calibrated_only else set(alternatives)
        return [search.design, *alternatives]

    def _drawn(self, simulator: Simulator, stream: Stream, design: Design, asked: range) -> list[Scenario]:
        if stream is Stream.VALIDATION:
            asked = range(self._scenarios.to_validate(len(asked)))
            if design in self._sketched:
                asked = asked[: max(int(_SKETCH_SHARE * len(asked)), _FEWEST_TO_SKETCH)]
        return [self._scenarios.draw(stream, index) for index in simulator.watched(asked)]

    def _samples(self, scenarios: list[Scenario], readings: list[Reading | None]) -> Samples:
        """A run that does not converge counts against reliability, and has no concentration to average."""
        rows = [(each.peak.mg_l, each.removed_kg, each.heads_hold, True) if each else (0, 0, 0, 0) for each in readings]
        peaks, removed, heads_hold, converged = np.array(rows, dtype=float).T
        limits, is_exact = np.array([each.limit_mg_l for each in scenarios]), self.spec.is_exact
        weights = None if converged.all() else converged
        is_same = is_exact or self.spec.is_calibrated_only
        samples = {
            "reliability": Sample(heads_hold * (peaks <= limits), is_share=True, is_exact=is_exact),
            "peak_mg_l": Sample(peaks, weights, is_exact=is_same),
            "removed_kg": Sample(removed, weights, is_exact=is_same),
        }
        if self.spec.compliance.max_mg_l is None:
            samples["risk"] = Sample(self.spec.target_risk * peaks / limits, weights)
        return samples

    def _cost(self, design: Design) -> float:
        return sum(self._cost_parts(design).values())

    def _cost_parts(self, design: Design) -> dict[str, float]:
        """Money is counted from the day that the wells start."""
        return cost_parts(self.spec.costs, [rate for _, rate in design], self._site.pumping_days)
