"""Running a design's loading cases, fires and outages in EPANET, and reading them against the criteria."""

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from headwater.app.problems.criteria.cases import Case
from headwater.app.problems.criteria.readings import Checked, Criterion, Readings
from headwater.app.problems.criteria.spec import FilledCriteria
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.events import SOLVED, Event, EventRun, Fire
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.period import PeriodRun
from headwater.simulators.epanet.pipework import Pipework, present_pipework
from headwater.simulators.simulation import Arrays, Simulation

Outputs = Callable[[Sequence[Simulation]], Iterable[Arrays]]
EventKey = tuple[int, Criterion, int]
"""A case, `fire_pressure` or `outage_pressure`, and the hydrant's or the pipe's place."""

GROSS_PRESSURE_MISS_M = 30
_GROSS_LEVEL_MISS_M, _GROSS_MISS_H = 10, 10
# Events are run in batches of about this many links x events, which takes a fraction of a second.
_BATCH_WORK = 400_000


@dataclass(frozen=True)
class Checker:
    model: EpanetModel
    criteria: FilledCriteria
    cases: Sequence[Case]
    exempts_kept_pipes: bool = False
    """Whether velocity and gradient are limited only in the pipes that a design builds."""
    strict_cases: Collection[int] = ()
    """Those in which each step must balance within the file's own trials, as it must in the user's own EPANET."""
    stated_cases: Sequence[Case] = ()
    """If limits were relaxed to today's values, the cases as they were before."""
    most_steps: Sequence[int] = ()
    """By case, the steps after which a run is given up."""

    def periods(self, outputs: Outputs, pipework: Pipework) -> list[Arrays]:
        return self._periods(outputs, [pipework], with_long_runs=True)[0]

    def without_pointless_fires(self, periods: Sequence[Arrays]) -> "Checker":
        """Under `nodes: all`, no hydrant stands where there is no demand and too little pressure even with no fire."""
        fire, scales = self.criteria.fire_flow, self.model.scales
        if fire is None or fire.nodes != "all":
            return self
        cases = []
        for case, period in zip(self.cases, periods, strict=True):
            heights = period["peak_head"] - self.model.elevations[: len(self.model.junctions)]
            counts = case.loading.has_demand | (
                heights * scales.m_per_length * scales.pressure_per_m >= fire.residual_pressure
            )
            cases.append(replace(case, fires=tuple(each for each in case.fires if counts[each.junction])))
        return replace(self, cases=cases)

    def batches(self, events: Sequence[Event]) -> Iterator[tuple[Event, ...]]:
        size = max(8, _BATCH_WORK // len(self.model.layout.links))
        return (tuple(events[first : first + size]) for first in range(0, len(events), size))

    def check(
        self,
        outputs: Outputs,
        designs: Sequence[Pipework],
        only: Collection[EventKey] | None = None,
        with_long_runs: bool = True,
    ) -> list[Checked]:
        """Each design's readings. With `only`, the other fires and outages are not run."""
        periods = self._periods(outputs, designs, with_long_runs)
        runs = [
            [self._event_runs(number, design, period, only) for number, period in enumerate(own)]
            for design, own in zip(designs, periods, strict=True)
        ]
        solved = iter(list(outputs([run for by_case in runs for batch in by_case for run in batch])))
        checked = []
        for design, own, by_case in zip(designs, periods, runs, strict=True):
            readings: list[Readings] = []
            for number, (period, batch) in enumerate(zip(own, by_case, strict=True)):
                readings += self._over_time(number, design, period)
                readings += self._in_events(number, period, [(run, next(solved)) for run in batch])
            checked.append(Checked(readings, own))
        return checked

    def _periods(self, outputs: Outputs, designs: Sequence[Pipework], with_long_runs: bool) -> list[list[Arrays]]:
        """By design and case. Without long runs, each is stood for by its own case, which is how it begins."""
        pairs = zip_longest(self.cases, self.most_steps)
        cases = [(case, most) for case, most in pairs if with_long_runs or not case.is_long_run]
        runs = [PeriodRun(case.loading, design, most) for design in designs for case, most in cases]
        flat = iter(list(outputs(runs)))
        return [[next(flat) for _ in cases] * (len(self.cases) // len(cases)) for _ in designs]

    def _event_runs(
        self, number: int, design: Pipework, period: Arrays, only: Collection[EventKey] | None
    ) -> list[EventRun]:
        case, runs = self.cases[number], list[EventRun]()
        kinds = (("fire_pressure", case.fires, case.fire_floors), ("outage_pressure", case.outages, case.outage_floors))
        for name, events, floors in () if period["stopped"] else kinds:
            wanted = [event for event in events if only is None or (number, name, event[0]) in only]
            runs += [EventRun(case.loading, design, period["peak"], batch, floors) for batch in self.batches(wanted)]
        return runs

    def _over_time(self, number: int, design: Pipework, period: Arrays) -> Iterator[Readings]:
        case, model, criteria = self.cases[number], self.model, self.criteria

        def read(
            criterion: Criterion, name: str, limits: Floats, scale: float, per: float = 1, first: int = 0
        ) -> Readings:
            places = np.arange(first, first + len(limits))
            return Readings(criterion, number, places, period[name] / per, limits / per, period[f"{name}_s"], scale)

        def in_built_pipes(limits: Floats) -> Floats:
            if not self.exempts_kept_pipes:
                return limits
            return np.where(
                (design.diameters != present_pipework(model).diameters) | (design.twin_diameters > 0), limits, np.inf
            )

        yield read("min_pressure", "lowest_pressure", case.min_pressure, self._pressure_scale)
        if np.isfinite(case.max_pressure).any():
            yield read("max_pressure", "highest_pressure", case.max_pressure, self._pressure_scale)
        if criteria.max_velocity and not case.is_long_run:
            yield read("max_velocity", "highest_velocity", in_built_pipes(case.max_velocity), criteria.max_velocity)
        if criteria.max_headloss_gradient and not case.is_long_run:
            limits = in_built_pipes(case.max_gradient)
            yield read("max_headloss_gradient", "highest_gradient", limits, 2 * criteria.max_headloss_gradient)
        tanks = np.array(model.tanks, dtype=np.intp)
        if np.isfinite(case.max_level_drop).any():
            lowest_end, end_s = (
                period["start_level"] - case.max_level_drop,
                np.full(len(tanks), case.loading.duration_s),
            )
            scale = _GROSS_LEVEL_MISS_M / model.scales.m_per_length
            yield Readings("tank_recovery", number, tanks, period["end_level"], lowest_end, end_s, scale)
        if np.isfinite(case.max_dry_s).any():
            yield replace(read("tank_dry_h", "dry", case.max_dry_s, _GROSS_MISS_H, 3600), places=tanks)
        if np.isfinite(case.max_failing_s).any():
            yield read("pumps_and_valves_h", "failing", case.max_failing_s, _GROSS_MISS_H, 3600, len(model.pipes))
        yield read("cut_off_h", "cut_off", np.zeros(len(model.junctions)), 1, 3600)
        unbalanced_s = [*period["unbalanced_s"], *(period["recovered_s"] if number in self.strict_cases else ())]
        count, first_s = max(len(unbalanced_s), int(bool(period["stopped"]))), min(unbalanced_s, default=0)
        yield Readings(
            "unbalanced_steps",
            number,
            np.zeros(1, np.intp),
            np.array([float(count)]),
            np.zeros(1),
            np.array([first_s]),
            1,
        )

    def _in_events(self, number: int, period: Arrays, solved: Sequence[tuple[EventRun, Arrays]]) -> Iterator[Readings]:
        case, fire = self.cases[number], self.criteria.fire_flow
        for events in filter(None, (case.fires, case.outages)):
            is_fire, places = isinstance(events[0], Fire), np.array([event[0] for event in events], dtype=np.intp)
            found = {name: np.full(len(events), np.nan) for name in ("pressure", "hydrant_pressure")}
            found |= {"outcome": np.zeros(len(events), np.int8), "junction": np.zeros(len(events), np.intp)}
            for run, output in solved:
                if isinstance(run.events[0], Fire) == is_fire:
                    for name, values in output.items():
                        found[name][places.searchsorted([event[0] for event in run.events])] = values
            times_s = np.full(len(events), 0 if period["stopped"] else int(period["peak"][0]))
            floors = (case.fire_floors if is_fire else case.outage_floors)[found["junction"]]
            worst = Readings(
                "outage_pressure",
                number,
                places,
                found["pressure"],
                floors,
                times_s,
                self._pressure_scale,
                found["junction"],
                found["outcome"],
            )
            if fire is None or not is_fire:
                yield worst
                continue
            limits = np.full(len(events), fire.residual_pressure, dtype=float)
            yield replace(
                worst, criterion="fire_pressure", values=found["hydrant_pressure"], limits=limits, junctions=places
            )
            if fire.system_pressure is not None:
                yield replace(
                    worst,
                    criterion="fire_system_pressure",
                    outcomes=None,
                    values=np.where(found["outcome"] == SOLVED, found["pressure"], np.nan),
                )

    @property
    def _pressure_scale(self) -> float:
        return GROSS_PRESSURE_MISS_M * self.model.scales.pressure_per_m
