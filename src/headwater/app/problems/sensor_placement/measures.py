"""A design's metrics on a job's scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from headwater.app.problems.base import Samples, Simulator, Trial
from headwater.app.problems.quantities import Floats, Stream
from headwater.app.problems.sensor_placement.epanet_scenarios import HARM_COLUMNS, EpanetScenarios
from headwater.app.problems.sensor_placement.objectives import Objective, with_misses
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec
from headwater.app.problems.statistics import Sample

_KINDS: dict[str, Literal["cvar", "worst"]] = {"cvar": "cvar", "worst": "worst"}


class Measures:
    def __init__(self, spec: FilledSensorSpec, records: Records) -> None:
        self._spec, self._records = spec, records
        self._column = {node: index for index, node in enumerate(records.sites)}

    @property
    def objective(self) -> Objective:
        """Its weights change if the engine takes over from the kernel, with fewer spills in a scenario."""
        spec = self._spec
        if spec.is_over_detected:
            return Objective("conditional", self._records.weights, spec.cvar_level)
        return Objective(_KINDS.get(spec.objective, "mean"), self._records.weights, spec.cvar_level)

    def of_trials(
        self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[tuple[str, ...]]]
    ) -> list[Samples]:
        """Each trial's metrics. On the validation stream, that includes every kind of harm."""
        if not (self._records.is_deterministic and isinstance(self._records.physics, EpanetScenarios)):
            return self._measured(simulator, stream, trials)
        # Every scenario is the same, and a city's table is too large to hold more than once.
        once = self._measured(simulator, stream, [Trial(trial.design, range(1)) for trial in trials])
        return [
            {name: _repeated(sample, len(trial.scenarios)) for name, sample in samples.items()}
            for trial, samples in zip(trials, once, strict=True)
        ]

    def _measured(
        self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[tuple[str, ...]]]
    ) -> list[Samples]:
        scenarios = max(trial.scenarios.stop for trial in trials)
        record = self._records.grown(simulator, stream, scenarios, more_to_come=stream is Stream.SEARCH)
        misses = np.array(record.misses)
        measured = [self.samples(record, misses, *trial) for trial in trials]
        if stream is Stream.VALIDATION and isinstance(physics := self._records.physics, EpanetScenarios):
            harms = self._harms(simulator, physics, record, [trial.design for trial in trials], range(scenarios))
            for samples, trial, harm in zip(measured, trials, harms, strict=True):
                part, seen = slice(trial.scenarios.start, trial.scenarios.stop), samples["reliability"].values
                for metric, column in HARM_COLUMNS.items():
                    samples.setdefault(metric, Sample(harm[part, column], seen if self._skips_misses else None))
        return measured

    def samples(self, record: Record, misses: Floats, design: Iterable[str], scenarios: range) -> Samples:
        """The metrics that need no further simulation: the objective, detection time, reliability and cost."""
        spec, objective, cutoff = self._spec, self.objective, None
        columns = [self._column[node] for node in design]
        impacts = record.impacts.earliest(columns, scenarios)
        if objective.kind == "cvar" and scenarios != record.scenarios:
            every = record.impacts.earliest(columns, record.scenarios)
            cutoff = objective.value_at_risk(with_misses(every, misses))
        samples = {spec.metric: objective.sample(impacts, misses[scenarios.start : scenarios.stop], cutoff)}
        if record.impacts is not record.minutes:
            minutes = record.minutes.earliest(columns, scenarios)
            samples["detection_time_min"] = replace(objective, kind="conditional").sample(minutes, 0)
        samples["reliability"] = objective.reliability(impacts)
        if spec.max_cost is not None or spec.site_costs:
            cost = sum(spec.site_costs.get(node, spec.usual_site_cost) for node in design)
            samples["cost"] = Sample(np.full(len(scenarios), float(cost)), is_exact=True)
        return samples

    @property
    def _skips_misses(self) -> bool:
        return self._spec.harm_over == "detected"

    def _harms(
        self,
        simulator: Simulator,
        physics: EpanetScenarios,
        record: Record,
        designs: Sequence[tuple[str, ...]],
        scenarios: range,
    ) -> Floats:
        """Harm by design, scenario and kind, summed over the spills with their weights.

        The scenarios are carried again, each injection until the last of the designs has responded to it. Keeping every
        kind for every pair of injection and site would take several times the memory.
        """
        records, spec = self._records, self._spec
        step_s, horizon_s = round(60 * spec.report_step_min), round(3600 * spec.horizon_h)
        minutes = np.empty((len(scenarios), len(records.weights), len(designs)), np.float32)
        for place, design in enumerate(designs):
            minutes[:, :, place] = record.minutes.earliest([self._column[node] for node in design], scenarios)
        asked = []
        for scenario in simulator.watched(scenarios):
            injections, draws = records.injections(Stream.VALIDATION, scenario)
            until_s = np.empty(minutes.shape[1:], np.int32)
            for place, own in enumerate(minutes[scenario].T):
                seen_s = np.round((injections.start_s + 60.0 * own) / step_s) * step_s
                missed_s = 0 if self._skips_misses else horizon_s
                until_s[:, place] = np.where(
                    np.isfinite(own), np.minimum(seen_s + physics.delay_s, horizon_s), missed_s
                )
            asked.append((injections, draws, until_s))
        totals, done = np.zeros((len(designs), len(scenarios), len(HARM_COLUMNS))), 0
        for output in simulator.outputs(physics.harm_parts(asked)):
            rest = output["harm"]
            while len(rest):  # an output may hold a part of a scenario, or several
                scenario, first = divmod(done, len(records.weights))
                harm, rest = np.split(rest, [len(records.weights) - first])
                spills = slice(first, first + len(harm))
                counted = np.isfinite(minutes[scenario, spills]) | (not self._skips_misses)
                totals[:, scenario] += np.einsum("sdk,sd->dk", harm, counted * records.weights[spills, None])
                done += len(harm)
        return totals


def _repeated(sample: Sample, times: int) -> Sample:
    weights = None if sample.weights is None else sample.weights.repeat(times)
    return sample._replace(values=sample.values.repeat(times), weights=weights)
