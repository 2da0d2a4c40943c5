"""Remediation of the screening aquifer: the cheapest pumping that keeps the risk off the site within its target."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any, NamedTuple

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
    Traits,
    Trial,
    Validated,
    Workload,
    breach,
    csv_artifact,
)
from headwater.app.problems.quantities import Draws, Floats, Stream
from headwater.app.problems.remediation import site as sites
from headwater.app.problems.remediation.costs import cost_parts
from headwater.app.problems.remediation.genes import Genes
from headwater.app.problems.remediation.rate_search import Plan, Tuner
from headwater.app.problems.remediation.risk import HABITS, OffSite, risks_per_mg_l
from headwater.app.problems.remediation.spec import (
    FilledLogNormal,
    FilledRemediationSpec,
    Place,
    RemediationDetails,
    RemediationSpec,
    WellDesign,
)
from headwater.app.problems.statistics import Limit, Sample
from headwater.errors import InputError, some
from headwater.optimizers.base import SearchSettings
from headwater.optimizers.noisy_ga import NoisyGaSettings
from headwater.optimizers.spaces import Grid, SpaceKind
from headwater.schema import parse_as
from headwater.simulators.groundwater.fields import RandomField
from headwater.simulators.groundwater.pumping import ADAPTER_VERSION, PumpingRun
from headwater.simulators.groundwater.timing import TimedPumping, cell_steps
from headwater.simulators.simulation import Arrays

# The rest of the budget tunes the rates.
_SEARCH_SHARE = 0.5
_PEOPLE = 50_000
# A run of less work than this takes a few hundredths of a second, so the whole default budget can be afforded.
_QUICK_CELL_STEPS = 2e6
_SCREENING = (
    "This is a screening model: two-dimensional, steady and without reactions. Costs, exposure and any setting left at "
    "its default are assumptions. Confirm a design on a calibrated MODFLOW 6 model, which Headwater also takes."
)


class PumpedWell(NamedTuple):
    x_m: float
    y_m: float
    rate_m3_d: float


Design = tuple[PumpedWell, ...]
"""A design is its wells, sorted."""


class Remediation(Problem[Design]):
    spec: FilledRemediationSpec

    def __init__(self, given: RemediationSpec, seed: int) -> None:
        self.spec = spec = sites.with_defaults(given)
        self.traits = Traits(
            f"Headwater groundwater {ADAPTER_VERSION}",
            [Limit("reliability", spec.min_reliability, scale=0.25)],
            is_deterministic=False,
            default_simulations=11_100,
            default_validation_scenarios=5000,
        )
        self._seed, self._aquifer = seed, sites.aquifer_of(spec)
        self._fields = sites.given_fields(spec, self._aquifer)
        self._flux_m_d = sites.darcy_flux_m_d(spec, self._fields)
        self._site = sites.site_of(spec, self._aquifer, self._flux_m_d)
        self._places = list(dict.fromkeys((place.x_m, place.y_m) for place in spec.wells.candidates))
        self._genes = Genes.of(spec.wells, len(self._places))
        self._rates = self._genes.rates
        self._drawn = lru_cache(maxsize=8192)(self._draw)
        self._balance_error = self._remaining_share = 0.0

    def space_kinds(self) -> tuple[SpaceKind, ...]:
        return (Grid,)

    def default_search(self) -> SearchSettings:
        return NoisyGaSettings()

    def search_space(self, simulator: Simulator, kind: SpaceKind, max_simulations: int) -> SearchSpace[Design]:
        task = self._genes.task(self.traits.outline(), int(_SEARCH_SHARE * max_simulations))
        return SearchSpace(task, lambda point: self._design(self._genes.plan(point)))

    def timed_run(self) -> TimedPumping | None:
        run = self._run((PumpedWell(*self._places[0], self.spec.wells.max_rate_m3_d),), Stream.PILOT, 0)
        return TimedPumping(run) if cell_steps(run) > _QUICK_CELL_STEPS else None

    def effort_at(self, run_seconds: float, max_seconds: float) -> tuple[int, int]:
        runs, traits = int(max_seconds / run_seconds), self.traits
        scenarios = runs // 5  # for the answer and each of its usual alternatives
        return min(max(runs, 300), traits.default_simulations), min(
            max(scenarios, 100), traits.default_validation_scenarios
        )

    def workload(self, simulator: Simulator, simulations: int, scenarios: int) -> Workload:
        run = self._run((PumpedWell(*self._places[0], self.spec.wells.max_rate_m3_d / 2),), Stream.PILOT, 0)
        return Workload([Load(TimedPumping(run), (simulations / 3, simulations), (scenarios, 5 * scenarios))])

    def measure(self, simulator: Simulator, stream: Stream, trials: Sequence[Trial[Design]]) -> list[Samples]:
        runs = [self._run(design, stream, i) for design, scenarios in trials for i in simulator.watched(scenarios)]
        rows = iter([self._figures(output, stream) for output in simulator.outputs(runs)])
        measured = []
        for design, scenarios in trials:
            peaks, heads_hold, removed = np.array(list(islice(rows, len(scenarios)))).T
            samples = {"cost": Sample(np.full(len(scenarios), self._cost(design)), is_exact=True)}
            if stream is Stream.VALIDATION:
                uniforms = np.array([self._drawn(stream, index)[1] for index in simulator.watched(scenarios)])
                risks = peaks * risks_per_mg_l(self.spec.exposure, uniforms)
                samples["reliability"] = Sample(heads_hold * (risks <= self.spec.target_risk), is_share=True)
                samples |= {"risk": Sample(risks), "removed_fraction": Sample(removed, is_share=True)}
            else:  # people take no simulation, so the search averages over them all and is left with far less noise
                safe = np.searchsorted(self._people, self.spec.target_risk / np.maximum(peaks, 1e-300), side="right")
                samples["reliability"] = Sample(heads_hold * safe / _PEOPLE, is_share=True)
            measured.append(samples)
        return measured

    def polish(self, simulator: Simulator, designs: list[Design], start: Design | None) -> Finalists[Design]:
        """The search's layouts, and single wells at and around theirs, each at the lowest rate that is enough."""

        def chances(plan: Plan, scenarios: int) -> Floats:
            trial = Trial(self._design(plan), range(scenarios))
            return self.measure(simulator, Stream.SELECTION, [trial])[0]["reliability"].values

        top = len(self._rates) - 1
        plans = [tuple((self._places.index((x, y)), self._rates.index(rate)) for x, y, rate in d) for d in designs if d]
        layouts = {tuple(place for place, _ in plan): plan for plan in reversed(plans)}
        first = plans[0] if plans else ((0, top),)
        near = sorted(
            range(len(self._places)), key=lambda i: min(math.dist(self._places[i], self._places[p]) for p, _ in first)
        )
        singles = [
            ((place, max(1, min(top, sum(level for _, level in first)))),) for place in near if (place,) not in layouts
        ]
        wanted, cost = self.spec.min_reliability, lambda plan: self._cost(self._design(plan))
        tuner = Tuner(chances, cost, top, wanted, self.traits.default_validation_scenarios)
        winners = tuner.race(simulator, [*reversed(layouts.values()), *singles])[:1]
        return Finalists([*map(self._design, winners), *designs], is_ranked=True)

    def report(self, simulator: Simulator, answer: Validated[Design]) -> Report:
        details = RemediationDetails(
            cost_parts=self._cost_parts(answer.design),
            mass_balance_error_pct=100 * self._balance_error,
            plume_mg_l=self._site.plume_mg_l.round(4).tolist(),
        )
        warnings = [_SCREENING]
        if self._remaining_share > 0.05:
            warnings.append(
                f"Up to {self._remaining_share:.0%} of the mass had not left the site when the simulation ended."
            )
        return Report(details, warnings, [csv_artifact("design.csv", PumpedWell._fields, answer.design)])

    def write_design(self, design: Design) -> WellDesign:
        return {"wells": [{"x_m": x_m, "y_m": y_m, "rate_m3_d": rate} for x_m, y_m, rate in design]}

    def read_design(self, written: Mapping[str, Any], where: str) -> Design:
        wells = [PumpedWell(**well) for well in parse_as(WellDesign, written, where)["wells"]]
        low, high = self._rates[0], self._rates[-1]
        for index, well in enumerate(wells):
            sites.check_inside(Place(x_m=well.x_m, y_m=well.y_m), self.spec.grid, f"{where}.wells[{index}]")
            if well.rate_m3_d and not low <= well.rate_m3_d <= high:
                raise InputError(
                    f"{where}.wells[{index}].rate_m3_d: {well.rate_m3_d:g} is outside the {low:g} to {high:g} that "
                    f"problem.wells.{'max' if well.rate_m3_d > high else 'min'}_rate_m3_d allows."
                )
        return tuple(sorted(well for well in wells if well.rate_m3_d))

    def breaches(self, design: Design) -> list[Finding]:
        """A well anywhere in a candidate's cell is at that candidate, and each candidate takes one well."""
        found, most = [], self.spec.wells.max_count
        if len(design) > most:
            message = f"it has {len(design)} wells, and problem.wells.max_count allows {most}"
            found.append(breach("well_count", most, len(design), message))
        free, stray = [self._aquifer.cell_at(*place) for place in self._places], []
        for x_m, y_m, _ in design:
            if (cell := self._aquifer.cell_at(x_m, y_m)) in free:
                free.remove(cell)
            else:
                stray.append(f"({x_m:g}, {y_m:g})")
        if stray:
            message = f"problem.wells.candidates has no free place at {some(stray)}"
            found.append(breach("unlisted_sites", 0, len(stray), message))
        return found

    @cached_property
    def _off_site(self) -> OffSite:
        return OffSite(self.spec.exposure, self._site, self._flux_m_d)

    @cached_property
    def _people(self) -> Floats:
        """The risk for each mg/L of a sample of people, in rising order."""
        uniforms = Draws(self._seed, Stream.PILOT, 0).generator("people").random((_PEOPLE, len(HABITS)))
        return np.sort(risks_per_mg_l(self.spec.exposure, uniforms))

    def _design(self, plan: Plan) -> Design:
        """The design of a plan. Two wells in one place become one well, at the higher rate."""
        levels = dict(sorted(plan))
        return tuple(
            sorted(
                PumpedWell(*self._places[p], self._rates[level]) for p, level in levels.items() if self._rates[level]
            )
        )

    def _cost(self, design: Design) -> float:
        return sum(self._cost_parts(design).values())

    def _cost_parts(self, design: Design) -> dict[str, float]:
        return cost_parts(self.spec.costs, [well.rate_m3_d for well in design], self.spec.wells.pumping_days)

    def _draw(self, stream: Stream, scenario: int) -> tuple[RandomField | Floats, Floats]:
        draws, field = Draws(self._seed, stream, scenario), self.spec.conductivity
        number, habits = int(draws.generator("conductivity").integers(2**63)), draws.uniforms("exposure", len(HABITS))
        if not isinstance(field, FilledLogNormal):
            return self._fields[number % len(self._fields)], habits
        statistics = map(float, (field.geometric_mean_m_d, field.ln_variance, field.correlation_length_m))
        mean, variance, length = statistics
        return RandomField(mean, variance, length, field.refinement, number if variance else 0), habits

    def _run(self, design: Design, stream: Stream, scenario: int) -> PumpingRun:
        wells = tuple((self._aquifer.cell_at(x_m, y_m), float(rate)) for x_m, y_m, rate in design)
        return PumpingRun(self._site, self._drawn(stream, scenario)[0], wells)

    def _figures(self, output: Arrays, stream: Stream) -> tuple[float, float, float]:
        """The peak concentration off the site, whether the heads hold, and the share of the mass that is pumped out."""
        wells, heads = self.spec.wells, output["well_heads_m"].tolist()
        initial, pumped, left, remaining = output["masses_g"].tolist()
        if initial and stream is Stream.VALIDATION:
            self._balance_error = max(self._balance_error, abs(pumped + left + remaining - initial) / initial)
            self._remaining_share = max(self._remaining_share, remaining / initial)
        highest = math.inf if wells.max_head_m is None else wells.max_head_m
        heads_hold = all(wells.min_head_m <= head <= highest for head in heads)
        return self._off_site.peak_mg_l(output["escaped_g"]), heads_hold, min(1, pumped / initial) if initial else 1
