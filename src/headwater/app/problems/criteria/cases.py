"""The loading cases of a spec, each with its limits by junction, pipe and tank, and its fires and outages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from headwater.app.problems.criteria.spec import FilledCriteria, LoadingCase
from headwater.app.problems.quantities import Floats
from headwater.simulators.epanet.events import Fire, Outage
from headwater.simulators.epanet.loading import Loading
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.simulation import Arrays


@dataclass(frozen=True)
class Case:
    """A limit is infinite where none applies."""

    name: str | None
    loading: Loading
    is_long_run: bool
    min_pressure: Floats
    max_pressure: Floats
    relaxable: tuple[np.ndarray, np.ndarray]
    """For the last two, the junctions whose limit may be relaxed to today's value."""
    max_velocity: Floats
    max_gradient: Floats
    max_level_drop: Floats
    """By tank, from the start of the run to its end."""
    max_dry_s: Floats
    max_failing_s: Floats
    """By pump and valve."""
    fires: tuple[Fire, ...]
    fire_floors: Floats
    outages: tuple[Outage, ...]
    outage_floors: Floats

    def relaxed(self, criteria: FilledCriteria, today: Arrays) -> "Case":
        """No stricter than today's network achieves, where the criteria allow that. `today` is a `PeriodRun`'s output.

        Today's pressure while cut off, or below zero, is no level of service to keep, so it relaxes nothing.
        """
        case = replace(
            self,
            max_level_drop=np.maximum(self.max_level_drop, today["start_level"] - today["end_level"]),
            max_dry_s=np.maximum(self.max_dry_s, today["dry"]),
            max_failing_s=np.where(today["failing"] > 0, np.inf, self.max_failing_s),
        )
        if criteria.allow_present_pressure:
            lowest, (low, high) = today["lowest_pressure"].clip(min=0), self.relaxable
            case = replace(
                case,
                min_pressure=np.where(low, np.minimum(self.min_pressure, lowest), self.min_pressure),
                max_pressure=np.where(
                    high, np.maximum(self.max_pressure, today["highest_pressure"]), self.max_pressure
                ),
            )
        if criteria.allow_present_flow:
            case = replace(
                case,
                max_velocity=np.maximum(self.max_velocity, today["highest_velocity"]),
                max_gradient=np.maximum(self.max_gradient, today["highest_gradient"]),
            )
        return case


def cases_of(
    criteria: FilledCriteria, given: Sequence[LoadingCase], model: EpanetModel, pipes: np.ndarray, growth: float = 1
) -> list[Case]:
    """The cases, and then their long runs. `pipes` marks those in which velocity and gradient are limited.

    `growth` multiplies the demand of every case.
    """
    cases = [_case(case.name, case, criteria, model, pipes) for case in given]
    cases = cases or [_case(None, LoadingCase(name="as it stands"), criteria, model, pipes)]
    cases = [
        replace(case, loading=replace(case.loading, demand_multiplier=case.loading.demand_multiplier * growth))
        for case in cases
    ]
    if criteria.long_run_h is None or criteria.long_run_h <= criteria.period_h:
        return cases
    return [*cases, *(_long_run(case, round(criteria.long_run_h * 3600)) for case in cases)]


def _case(
    name: str | None, given: LoadingCase, criteria: FilledCriteria, model: EpanetModel, pipes: np.ndarray
) -> Case:
    junction = {node: place for place, node in enumerate(model.junctions)}
    link = {each.id: place for place, each in enumerate(model.layout.links)}
    added = tuple(sorted((junction[node], float(flow)) for node, flow in given.added_demand.items()))
    closed = tuple(sorted(link[each] for each in given.closed_links))
    loading = Loading(model, round(criteria.period_h * 3600), given.demand_multiplier, added, closed)
    counts = loading.has_demand | (criteria.junctions == "all") | (not loading.has_demand.any())

    def by_junction(usual: float | None, none: float, own: Mapping[str, float] = {}) -> Floats:
        limits = np.where(counts, none if usual is None else usual, none).astype(float)
        limits[[junction[node] for node in own]] = list(own.values())
        return limits

    def by_pipe(limit: float | None) -> Floats:
        return np.where(pipes, limit or np.inf, np.inf)

    has_own = given.min_pressure is not None
    lowest_at = given.min_pressure_at if has_own or given.min_pressure_at else criteria.min_pressure_at
    named_low, named_high = (np.isin(model.junctions, list(at)) for at in (lowest_at, criteria.max_pressure_at))
    fire, outages = criteria.fire_flow, criteria.outages
    hydrants = () if fire is None else model.junctions if fire.nodes == "all" else fire.nodes
    shut = () if outages is None else [pipe.id for pipe in model.pipes] if outages.pipes == "all" else outages.pipes
    for_tanks = np.full(len(model.tanks), 0.0 if criteria.tank_recovery and loading.duration_s else np.inf)
    return Case(
        name,
        loading,
        False,
        by_junction(given.min_pressure if has_own else criteria.min_pressure, -np.inf, lowest_at),
        by_junction(criteria.max_pressure, np.inf, criteria.max_pressure_at),
        (~named_low & (not has_own), ~named_high),
        by_pipe(criteria.max_velocity),
        by_pipe(criteria.max_headloss_gradient),
        for_tanks,
        for_tanks,
        np.full(len(model.layout.links) - len(model.pipes), 0.0 if criteria.pumps_and_valves else np.inf),
        tuple(sorted(Fire(junction[node], float(fire.flows.get(node, fire.flow))) for node in hydrants))
        if fire
        else (),
        by_junction(fire.system_pressure if fire else None, -np.inf),
        tuple(Outage(place) for place in sorted(link[pipe] for pipe in shut)),
        by_junction(outages.min_pressure if outages else None, -np.inf),
    )


def _long_run(case: Case, duration_s: int) -> Case:
    unlimited = ("max_pressure", "max_velocity", "max_gradient", "max_level_drop", "max_failing_s")
    return replace(
        case,
        loading=replace(case.loading, duration_s=duration_s),
        is_long_run=True,
        fires=(),
        outages=(),
        **{name: np.full(len(getattr(case, name)), np.inf) for name in unlimited},  # type: ignore[arg-type]
    )
