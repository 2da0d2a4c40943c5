"""A network check as a problem whose only design is to change nothing."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from headwater.app.problems.base import (
    BudgetSpentError,
    Finding,
    Problem,
    Report,
    Samples,
    Simulator,
    Step,
    Traits,
    Trial,
    Validated,
    Workload,
)
from headwater.app.problems.criteria.cases import cases_of
from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.criteria.verdicts import verdicts
from headwater.app.problems.network_check.report import report_on
from headwater.app.problems.network_check.spec import FilledCheckSpec, NetworkCheckSpec, with_defaults
from headwater.app.problems.network_check.survey import Survey, loads, simulations_needed, survey
from headwater.app.problems.quantities import Stream
from headwater.app.problems.statistics import Sample
from headwater.errors import InputError
from headwater.simulators.epanet import toolkit
from headwater.simulators.epanet.model import EpanetModel

Unchanged = tuple[()]


class NetworkCheck(Problem[Unchanged]):
    spec: FilledCheckSpec

    def __init__(self, spec: NetworkCheckSpec, model: EpanetModel, seed: int) -> None:
        self.spec = with_defaults(spec, model)
        pipes = np.ones(len(model.pipes), bool)
        cases = cases_of(self.spec.constraints, self.spec.loading_cases, model, pipes, spec.demand_multiplier)
        self._checker = Checker(model, self.spec.constraints, cases)
        self._survey: Survey | None = None
        self.traits = Traits(toolkit.VERSION, default_simulations=simulations_needed(self._checker))

    def solve(self, simulator: Simulator) -> Iterator[Step[Unchanged]]:
        """A check is never cut short: what the budget leaves undone is run when it is measured."""
        count = np.nan
        with suppress(BudgetSpentError):
            count = sum(map(len, self._surveyed(simulator).failures.values()))
        yield Step([()], count, count == 0, {"type": "check"}, "evaluated")

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Unchanged]]) -> list[Samples]:
        found = self._surveyed(simulator)
        counts = found.has_demand | (self.spec.constraints.junctions == "all") | (not found.has_demand.any())
        figures = {
            "failures": sum(map(len, found.failures.values())),
            "min_pressure": np.fmin.reduce(found.lowest("lowest_pressure")[counts]),
            "max_pressure": np.fmax.reduce(found.highest("highest_pressure")[counts]),
            "max_velocity": np.fmax.reduce(found.highest("highest_velocity")),
            "max_headloss_gradient": np.fmax.reduce(found.highest("highest_gradient")),
            "min_available_fire_flow": np.fmin.reduce(found.fire_flows[counts]),
            "max_outage_unserved_fraction": np.fmax.reduce(found.unserved),
        }
        known = {name: float(value) for name, value in figures.items() if np.isfinite(value)}
        return [
            {name: Sample(np.full(len(trial.scenarios), value), is_exact=True) for name, value in known.items()}
            for trial in trials
        ]

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        return Workload(loads(self._checker, simulator.uncounted))

    def findings(self, simulator: Simulator, design: Unchanged) -> list[Finding]:
        found = self._surveyed(simulator)
        return verdicts(found.checker, found.checked)

    def report(self, simulator: Simulator, answer: Validated[Unchanged]) -> Report:
        return report_on(self._surveyed(simulator))

    def write_design(self, design: Unchanged) -> Mapping[str, Any]:
        return {}

    def read_design(self, written: Mapping[str, Any], where: str) -> Unchanged:
        if written:
            raise InputError(
                f"{where}: network_check takes no design. Check a model that holds it, such as design.inp."
            )
        return ()

    def _surveyed(self, simulator: Simulator) -> Survey:
        self._survey = self._survey or survey(self._checker, simulator.outputs)
        return self._survey
