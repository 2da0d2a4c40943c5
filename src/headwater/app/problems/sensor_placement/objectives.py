"""From each spill's first detection to a design's figures."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from headwater.app.problems.quantities import Floats
from headwater.app.problems.statistics import Sample


def weighted_sum(values: NDArray[Any], weights: Floats) -> Floats:
    """`values @ weights` on one thread. BLAS would start others, which spin between calls on the workers' cores."""
    return np.asarray(np.einsum("...i,i", values, weights))


def with_misses(impacts: Floats, misses: Floats | float) -> Floats:
    """What each spill costs: its impact, or its entry in `misses` if it is not detected."""
    return np.where(np.isfinite(impacts), impacts, misses)


@dataclass(frozen=True)
class Objective:
    """What sensor placement minimises.

    Arrays are by scenario and spill. An impact is infinite for a miss, which then costs its entry in `misses`.
    """

    kind: Literal["conditional", "mean", "cvar", "worst"]
    weights: Floats
    """The weights of the spills within a scenario, which add up to 1."""
    cvar_level: float = 0.95

    @property
    def is_sum(self) -> bool:
        """Whether it adds up the spills with fixed weights, as `cvar` and `worst` do not."""
        return self.kind in ("mean", "conditional")

    def reliability(self, impacts: Floats) -> Sample:
        return Sample(weighted_sum(np.isfinite(impacts), self.weights), is_share=True)

    def sample(self, impacts: Floats, misses: Floats | float, cutoff: float | None = None) -> Sample:
        """The objective on each scenario.

        For `cvar`, `cutoff` is the quantile's value, if more scenarios have estimated it.
        """
        if self.kind == "conditional":
            return Sample(weighted_sum(with_misses(impacts, 0), self.weights), self.reliability(impacts).values)
        costs = with_misses(impacts, misses)
        if self.kind == "mean":
            return Sample(weighted_sum(costs, self.weights))
        if self.kind == "worst":
            return Sample(costs[:, self.weights > 0].max(axis=1))
        cutoff = self.value_at_risk(costs) if cutoff is None else cutoff
        return Sample(
            cutoff + weighted_sum(np.maximum(costs - cutoff, 0), self.weights) / (1 - self.cvar_level)
        )  # Rockafellar and Uryasev

    def value_at_risk(self, costs: Floats) -> float:
        order = np.argsort(costs, axis=None)
        reached = np.cumsum(self.weights[order % len(self.weights)]) / len(costs)
        return float(costs.ravel()[order[min(int(reached.searchsorted(self.cvar_level)), len(order) - 1)]])

    def emphasis(self, costs: Floats) -> Floats:
        """Weights by row under which the mean of these costs is their `cvar` or `worst`, and of any others no more."""
        if self.kind == "worst":
            costs = np.where(self.weights > 0, costs, -np.inf)
            slowest = costs == costs.max(axis=1, keepdims=True)
            return np.asarray(slowest / slowest.sum(axis=1, keepdims=True) / len(costs)).ravel()
        order = np.argsort(-costs, axis=None)
        most = self.weights[order % len(self.weights)] / len(costs) / (1 - self.cvar_level)
        shares = np.empty(costs.size)
        shares[order] = np.diff(np.minimum(np.cumsum(most), 1), prepend=0)
        return shares
