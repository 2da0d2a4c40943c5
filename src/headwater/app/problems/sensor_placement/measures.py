"""A design's metrics on a job's scenarios."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from headwater.app.problems.base import Samples, Simulator, Trial
from headwater.app.problems.quantities import Floats, Stream
from headwater.app.problems.sensor_placement.objectives import Objective, with_misses
from headwater.app.problems.sensor_placement.records import Record, Records
from headwater.app.problems.sensor_placement.spec import FilledSensorSpec
from headwater.app.problems.statistics import Sample

_KINDS: dict[str, Literal["cvar", "worst"]] = {"cvar": "cvar", "worst": "worst"}


class Measures:
    def __init__(self, spec: FilledSensorSpec, records: Records) -> None:
        self._spec, self._records = spec, records
        self._column = {node: index for index, node in enumerate(records.sites)}
        kind = "conditional" if spec.is_over_detected else _KINDS.get(spec.objective, "mean")
        self.objective = Objective(kind, records.weights, spec.cvar_level)

    def of_trials(
        self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[tuple[str, ...]]]
    ) -> list[Samples]:
        """Each trial's metrics. On the validation stream, that includes every kind of harm."""
        scenarios = max(trial.scenarios.stop for trial in trials)
        record = self._records.grown(simulator, stream, scenarios, more_to_come=stream is Stream.SEARCH)
        misses = np.array(record.misses)
        return [self.samples(record, misses, *trial) for trial in trials]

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
