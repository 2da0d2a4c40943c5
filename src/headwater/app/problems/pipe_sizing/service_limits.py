"""The limits that hold with no leak and full demand: pressure, velocity and fire flow."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from headwater.app.problems.base import Simulator
from headwater.app.problems.pipe_sizing.sizes import Sizes
from headwater.app.problems.pipe_sizing.spec import FilledConstraints
from headwater.app.problems.quantities import Floats
from headwater.app.problems.statistics import Limit
from headwater.errors import InputError
from headwater.simulators.epanet.intact import IntactRun, IntactSetup
from headwater.simulators.epanet.model import EpanetModel
from headwater.simulators.epanet.toolkit import describe
from headwater.simulators.simulation import Arrays

# What a design that does not solve is given, for each metric, so that it misses every limit by far.
_UNSOLVED = 1e9
_GROSS_MISS_M = 30


class Checked(NamedTuple):
    metrics: dict[str, float]
    violation: float
    """The sum over all junctions, pipes and fires of how far each misses, in gross misses."""
    output: Arrays


class ServiceLimits:
    def __init__(self, constraints: FilledConstraints, model: EpanetModel, sizes: Sizes) -> None:
        self._constraints, self._sizes, fire = constraints, sizes, constraints.fire_flow
        index = {name: place for place, name in enumerate(model.junctions)}
        fires = tuple((index[node], float(fire.flows.get(node, fire.flow))) for node in fire.nodes) if fire else ()
        self._setup = IntactSetup(model, round(constraints.period_h * 3600), fires)
        with_demand = [place for place, bases in enumerate(model.demands) if max(bases) > 0]
        self.junctions = np.array(with_demand or range(len(model.junctions)), dtype=int)
        """Where pressure counts."""
        self._pressure_scale = _GROSS_MISS_M * model.scales.pressure_per_m
        self._relaxed = bool(constraints.allow_present_pressure) and not sizes.has_placeholders
        self.floors: Floats | None = None
        self.today: Arrays | None = None
        self.limits = []
        if constraints.min_pressure is not None:
            metric, bound = ("pressure_margin", 0.0) if self._relaxed else ("min_pressure", constraints.min_pressure)
            self.limits.append(Limit(metric, bound, scale=self._pressure_scale))
        if constraints.max_velocity is not None:
            self.limits.append(Limit("max_velocity", constraints.max_velocity, False, constraints.max_velocity))
        if fire:
            self.limits.append(Limit("fire_pressure", fire.residual_pressure, scale=self._pressure_scale))

    def survey(self, simulator: Simulator) -> Arrays:
        """Run the present design, which the limits may rest on. With placeholders in it, it need not solve."""
        if self.today is None:
            (today,) = simulator.outputs([IntactRun(self._setup, self._sizes.in_model(self._sizes.present))])
            if today["stopped"] and not self._sizes.has_placeholders:
                raise InputError(
                    "The baseline does not solve: EPANET stops on the file's own diameters. "
                    f"{describe(int(today['stopped']))} More trials and damping did not help. "
                    "Look in EPANET's status report for valves or pumps that keep changing state."
                )
            self.today = today
            if self._constraints.min_pressure is not None:
                self.floors = np.full(len(self.junctions), self._constraints.min_pressure, dtype=float)
                if self._relaxed:
                    # Today's pressure while cut off, or below zero, is no level of service to keep.
                    present = today["lowest_supplied_pressure"][self.junctions]
                    self.floors = np.minimum(self.floors, present.clip(min=0))
        return self.today

    def check(self, simulator: Simulator, designs: Sequence[Floats]) -> list[Checked]:
        """A design may have as many unbalanced steps as the present one, and no more."""
        forgiven = int(self.survey(simulator)["steps"][1]) * (not self._sizes.has_placeholders)
        outputs = simulator.outputs([IntactRun(self._setup, self._sizes.in_model(design)) for design in designs])
        return [self._checked(output, not output["stopped"] and output["steps"][1] <= forgiven) for output in outputs]

    def _checked(self, output: Arrays, solved: bool) -> Checked:
        constraints, violation = self._constraints, 0.0
        pressures = output["lowest_pressure"][self.junctions] if solved else np.full(len(self.junctions), -_UNSOLVED)
        velocities = output["highest_velocity"][self._sizes.indexes] if solved else np.array([_UNSOLVED])
        metrics = {"min_pressure": float(pressures.min()), "max_velocity": float(velocities.max())}
        if self.floors is not None:
            margins = pressures - self.floors
            metrics |= {"pressure_margin": float(margins.min())} if self._relaxed else {}
            violation -= float(margins[margins < 0].sum()) / self._pressure_scale
        if constraints.max_velocity is not None:
            violation += float(np.maximum(velocities.astype(float) / constraints.max_velocity - 1, 0).sum())
        if fire := constraints.fire_flow:
            residuals = np.nan_to_num(output["fire_pressure"], nan=-_UNSOLVED) if solved else np.array([-_UNSOLVED])
            metrics["fire_pressure"] = float(residuals.min())
            violation += float(np.maximum(fire.residual_pressure - residuals, 0).sum()) / self._pressure_scale
        return Checked(metrics, violation, output)
