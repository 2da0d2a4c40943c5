"""Running everything that a check reports, and keeping each element's worst over the loading cases."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import get_args

import numpy as np

from headwater.app.problems.base import Finding, Load
from headwater.app.problems.criteria.cases import Case
from headwater.app.problems.criteria.checker import Checker, Outputs
from headwater.app.problems.criteria.defaults import EMERGENCY_PRESSURE_PSI
from headwater.app.problems.criteria.readings import Checked, Criterion
from headwater.app.problems.criteria.verdicts import failures
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.fire_flow import UNBALANCED, FireFlowRun
from headwater.simulators.epanet.outages import OutageRun
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import present_pipework
from headwater.simulators.epanet.tank_levels import LevelRun
from headwater.simulators.simulation import Arrays, Simulation

# A batch holds about this many links x junctions or pipes, which takes a fraction of a second.
_BATCH_WORK, _LEAST_BATCH = 150_000, 32


@dataclass(frozen=True)
class Survey:
    """Arrays are by junction or by pipe, and NaN where nothing is known."""

    checker: Checker
    checked: Checked
    fire_flows: Floats
    limiting: np.ndarray
    already_low: list[int]
    """The junctions with demand that lack the system pressure with no fire."""
    unserved: Floats
    cut_off: Floats
    levels: tuple[Case, Arrays] | None

    @cached_property
    def failures(self) -> dict[str, list[Finding]]:
        """By criterion, the worst first."""
        most = len(self.checked.margins)
        found = {name: failures(self.checker, self.checked, name, most) for name in get_args(Criterion)}
        return {name: each for name, each in found.items() if each}

    @cached_property
    def has_demand(self) -> np.ndarray:
        return np.asarray(np.any([case.loading.has_demand for case in self.checker.cases], axis=0))

    def lowest(self, name: str) -> Floats:
        """Of an output of `PeriodRun`."""
        return np.asarray(np.fmin.reduce(self._by_case(name)))

    def highest(self, name: str) -> Floats:
        return np.asarray(np.fmax.reduce(self._by_case(name)))

    def _by_case(self, name: str) -> Floats:
        periods = [period for _, period in _main_cases(self.checker, self.checked.periods)]
        values = np.array([period[name] for period in periods], dtype=float)
        values[[not len(period["times_s"]) for period in periods]] = np.nan
        return np.where(np.isfinite(values), values, np.nan)


def fire_pressures(checker: Checker) -> tuple[float, float | None]:
    """What an available fire flow leaves at the hydrant, and at every junction with demand."""
    fire, usual = checker.criteria.fire_flow, checker.model.scales.from_psi(EMERGENCY_PRESSURE_PSI)
    return (fire.residual_pressure, fire.system_pressure) if fire else (usual, usual)


def simulations_needed(checker: Checker) -> int:
    sweeps = sum(len(_batches(checker, len(each))) for each in (checker.model.junctions, checker.model.pipes))
    events = sum(len(list(checker.batches(each))) for case in checker.cases for each in (case.fires, case.outages))
    return 1 + events + sum(1 if case.is_long_run else 1 + sweeps for case in checker.cases)


def loads(checker: Checker, outputs: Outputs) -> list[Load]:
    """The first case stands for all, and a few junctions and pipes for the rest."""
    model, case, pipework = checker.model, checker.cases[0], present_pipework(checker.model)
    period, cases = PeriodRun(case.loading, pipework, None), len(checker.cases)
    found, (output,) = [Load(period, validated=(cases, 2 * cases))], outputs([period])
    if not len(output["peak"]):
        return found
    held = case.loading, pipework, output["peak"]
    junctions, pipes = (tuple(range(0, len(each), 1 + len(each) // 16)) for each in (model.junctions, model.pipes))
    fires = cases * len(model.junctions) / len(junctions)
    outages = cases * len(model.pipes) / len(pipes)
    return [
        *found,
        Load(
            FireFlowRun(*held, junctions, *fire_pressures(checker)),
            validated=(fires / 2, fires * (1 + bool(case.fires))),
        ),
        Load(OutageRun(*held, pipes), validated=(outages / 2, outages * (1 + bool(case.outages)))),
    ]


def survey(checker: Checker, outputs: Outputs) -> Survey:
    model, pipework = checker.model, present_pipework(checker.model)
    periods = checker.periods(outputs, pipework)
    checker = checker.without_pointless_fires(periods)
    checked = checker.check(outputs, [pipework])[0]
    solved = [(case, period) for case, period in _main_cases(checker, periods) if len(period["peak"])]
    runs: list[Simulation] = []
    for case, period in solved:
        held = case.loading, pipework, period["peak"]
        runs += [FireFlowRun(*held, each, *fire_pressures(checker)) for each in _batches(checker, len(model.junctions))]
        runs += [OutageRun(*held, each) for each in _batches(checker, len(model.pipes))]
    found = list(outputs(runs))

    def by_case(name: str, size: int, unknown: float = np.nan) -> np.ndarray:
        parts = [output[name] for output in found if name in output]
        return np.concatenate(parts or [np.full(size, unknown)]).reshape(-1, size)

    flows, places = by_case("flow", len(model.junctions)), np.arange(len(model.junctions))
    worst = flows.argmin(axis=0)  # a case that does not balance leaves the figure unknown
    levels = None
    if model.tanks and solved and checker.criteria.period_h:
        lowest = min(solved, key=lambda each: (each[1]["lowest_level"] - each[1]["empty_level"]).sum())[0]
        levels = lowest, *outputs([LevelRun(lowest.loading, pipework)])
    return Survey(
        checker,
        checked,
        flows[worst, places],
        by_case("limiting", len(places), UNBALANCED)[worst, places],
        sorted({int(place) for output in found for place in output.get("already_low", ())}),
        by_case("unserved", len(model.pipes)).max(axis=0),
        by_case("cut_off", len(model.pipes)).max(axis=0),
        levels,  # type: ignore[arg-type]
    )


def _main_cases(checker: Checker, periods: Sequence[Arrays]) -> list[tuple[Case, Arrays]]:
    return [(case, period) for case, period in zip(checker.cases, periods, strict=True) if not case.is_long_run]


def _batches(checker: Checker, count: int) -> list[tuple[int, ...]]:
    size = max(_LEAST_BATCH, _BATCH_WORK // len(checker.model.layout.links))
    return [tuple(range(first, min(first + size, count))) for first in range(0, count, size)]
