"""Each pipe's options as the surrogate sees them: prices, head loss, and the most flow that the limits allow."""

from collections.abc import Callable

import numpy as np

from headwater.app.problems.criteria.checker import Checker
from headwater.app.problems.pipe_sizing.design import Design
from headwater.app.problems.pipe_sizing.search.arrays import (
    ABSENT,
    CHEZY_MANNING,
    DARCY_WEISBACH,
    HAZEN_WILLIAMS,
    Choices,
    Floats,
    offsets_of,
)
from headwater.app.problems.pipe_sizing.works import Works
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.pipework import are_placeholders, present_pipework
from headwater.simulators.epanet.units import M_PER_FT

_FORMULAS = {"H-W": HAZEN_WILLIAMS, "D-W": DARCY_WEISBACH, "C-M": CHEZY_MANNING}
_WATER_FT2_S, _GRAVITY_FT_S2 = 1.1e-5, 32.2
_USUAL_VELOCITY_FT_S = 2


class Builds:
    """Every option of every pipe. A link that is not sized has one build, which is itself."""

    def __init__(self, works: Works, checker: Checker, prices: Callable[[Design], Floats]) -> None:
        """`prices` gives what each sized pipe adds to the objective."""
        self._checker, model = checker, checker.model
        self.unopened = works.indexes[works.opens_when_built]
        """Links that EPANET holds closed until they are built."""
        links, pipes = len(model.layout.links), len(model.pipes)
        variables = np.full(links, -1, np.int32)
        variables[works.indexes] = works.variable
        counts = np.append(np.diff(works.first_option), 1)[variables]
        first_build, self._link = offsets_of(counts.tolist())[:-1], np.repeat(np.arange(links), counts)
        table, option_prices = np.zeros((len(self._link), 4)), np.zeros(works.first_option[-1])
        for number, has_it, design in works.each_option():
            work, wanted = works.pipework(design), np.flatnonzero(counts[:pipes] > number)
            columns = (work.diameters, work.roughness, work.twin_diameters, work.twin_roughness)
            table[first_build[wanted] + number] = np.column_stack(columns)[wanted]
            option_prices[works.first_option[:-1][has_it] + number] = works.by_variable(prices(design))[has_it]
        pipe = np.minimum(self._link, pipes - 1)
        self._lengths = model.pipe_lengths[pipe] * model.scales.m_per_length / M_PER_FT
        self._is_kept = (table[:, 0] == present_pipework(model).diameters[pipe]) & (table[:, 2] == 0)
        minor_losses = np.array([each.minor_loss for each in model.pipes])[pipe]
        self._pipes = [_Pipes(model, self._lengths, minor_losses, *table[:, first : first + 2].T) for first in (0, 2)]
        own, twin = self._pipes
        usual_flows = _USUAL_VELOCITY_FT_S * np.maximum(own.areas, 1e-4)[first_build + counts // 2][self._link]
        alone, other = own.resistances(usual_flows), twin.resistances(usual_flows)
        both = np.where(other < ABSENT, alone / (1 + np.sqrt(alone / other)) ** 2, alone)
        self.choices = Choices(
            works.first_option,
            option_prices,
            np.zeros(works.count, np.int32),
            offsets_of(np.bincount(works.variable).tolist()),
            works.indexes[np.argsort(works.variable, kind="stable")].astype(np.int32),
            variables,
            first_build,
            np.hstack((own.laws, twin.laws)),
            np.column_stack((both, np.maximum(alone, other))),
            (own.diameters**2.63 + twin.diameters**2.63) ** (1 / 2.63),
            np.zeros((0, 0)),
            _FORMULAS[model.head_loss],
        )

    def flow_caps(self, velocities: Floats, gradients: Floats) -> Floats:
        """By build, under these limits by pipe, which are in the model's units."""
        model, (own, twin) = self._checker.model, self._pipes
        padding = np.full(len(model.layout.links) - len(model.pipes), np.inf)
        velocities, gradients = (np.append(limits, padding)[self._link] for limits in (velocities, gradients))
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            losses = gradients * self._lengths / 1000
            for pipes in self._pipes:
                flows = velocities * model.scales.m_per_length / M_PER_FT * pipes.areas
                is_limited = np.isfinite(flows) & (pipes.areas > 0)
                flows = np.where(is_limited, flows, 1)
                losses = np.where(is_limited, np.minimum(losses, pipes.resistances(flows) * flows**2), losses)
        is_free = np.isinf(losses) | (own.areas == 0) | (self._is_kept & self._checker.exempts_kept_pipes)
        losses = np.where(is_free, 1, losses)
        return np.where(is_free, np.inf, np.maximum(own.flows(losses) + twin.flows(losses), 1e-9))


class _Pipes:
    """Head loss with EPANET's own constants. A pipe with no diameter, or only a placeholder's, is absent."""

    def __init__(
        self, model: EpanetModel, lengths: Floats, minor_losses: Floats, diameters: Floats, roughness: Floats
    ) -> None:
        self._formula, is_absent = model.head_loss, are_placeholders(diameters, model)
        feet = np.where(is_absent, 1, diameters * model.scales.m_per_diameter / M_PER_FT)
        roughness, areas = np.where(is_absent, 1, roughness), np.pi / 4 * feet**2
        if self._formula == "H-W":
            friction = 4.727 * lengths / roughness**1.852 / feet**4.871
        elif self._formula == "D-W":
            friction = lengths / (2 * _GRAVITY_FT_S2 * feet * areas**2)
        else:
            friction = (roughness / (1.49 * areas)) ** 2 * (feet / 4) ** -1.333 * lengths
        given, per_length = model.option("VISC"), model.scales.m_per_length / M_PER_FT
        viscosity = given.number(1) if given else 1.0
        viscosity *= _WATER_FT2_S if viscosity > 1e-3 else per_length**2  # a small one is no multiple, but the value
        heights = roughness * per_length / 1000 / feet
        self.laws = np.column_stack(
            (np.where(is_absent, ABSENT, friction), heights, viscosity * feet, 0.02517 * minor_losses / feet**4)
        )
        self.diameters, self.areas = np.where(is_absent, 0, feet), np.where(is_absent, 0, areas)

    def resistances(self, flows: Floats) -> Floats:
        """Head loss over flow squared."""
        friction, heights, viscosities, minor = self.laws.T
        factors: Floats | float = flows**-0.148 if self._formula == "H-W" else 1.0
        if self._formula == "D-W":
            reynolds = 4 / np.pi * flows / viscosities
            factors = np.maximum(
                64 / reynolds, 0.25 / np.log10(heights / 3.7 + 5.74 / np.maximum(reynolds, 4000) ** 0.9) ** 2
            )
        return np.where(friction < ABSENT, friction * factors + minor, ABSENT)

    def flows(self, losses: Floats) -> Floats:
        flows = np.ones(len(losses))
        for _ in range(9):
            flows = np.maximum(np.sqrt(losses / self.resistances(flows)), 1e-12)
        return flows
