"""The choice of sites on a fixed sample of scenarios, which the swap search, the bound and the program all work on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.objectives import Objective, weighted_sum, with_misses
from headwater.optimizers.base import TOLERANCE

Sites = tuple[int, ...]
Indexes = NDArray[np.int64]

# Beyond this, a pass over the table takes longer than all the work around it.
_MANY_PAIRS = 5_000_000


class Merit(NamedTuple):
    """How good a design is. Fields are compared in order, and lower is better."""

    shortfall: float
    value: float
    mean: float
    """The mean impact, which breaks the many ties of `cvar` and `worst`."""


@dataclass(frozen=True, eq=False)
class Siting:
    impacts: sparse.csc_array
    """The impacts by spill and node, as in `DetectionTable`. It may fill most of the memory, so it is never copied."""
    misses: Floats
    """The cost of a miss, by scenario and spill."""
    objective: Objective
    sensors: int
    min_reliability: float = 0
    fixed: int = 0
    """The first `fixed` sites must be chosen."""
    costs: Floats | None = None
    max_cost: float = np.inf
    """The budget. If it is finite, `sensors` is an upper limit and not the exact number."""
    columns: Sequence[int] | None = None
    """The column of `impacts` for each allowed site. Default: all, in order."""

    @cached_property
    def spans(self) -> tuple[Indexes, Indexes]:
        """Where each site's pairs start and stop, in the `indices` and `data` of `impacts`."""
        edges = self.impacts.indptr.astype(np.int64)
        columns = np.arange(len(edges) - 1) if self.columns is None else np.asarray(self.columns, dtype=np.int64)
        return edges[columns], edges[columns + 1]

    @property
    def site_count(self) -> int:
        return len(self.spans[0])

    @cached_property
    def pairs(self) -> int:
        """How many detections the allowed sites make."""
        return int((self.spans[1] - self.spans[0]).sum())

    @property
    def is_large(self) -> bool:
        return self.pairs > _MANY_PAIRS

    def among(self, sites: Indexes) -> "Siting":
        """The problem with only these sites allowed, numbered in this order. They begin with the fixed ones."""
        columns = sites if self.columns is None else np.asarray(self.columns)[sites]
        return replace(self, columns=columns.tolist(), costs=self.prices[sites])

    def narrowed(self) -> "Siting":
        """The same problem, on a copy of the allowed columns alone."""
        return self if self.columns is None else replace(self, impacts=self.impacts[:, self.columns], columns=None)

    @cached_property
    def weights(self) -> Floats:
        """The weight of each row of `impacts`."""
        return np.tile(self.objective.weights, len(self.misses)) / len(self.misses)

    @cached_property
    def prices(self) -> Floats:
        return np.zeros(self.site_count) if self.costs is None else self.costs

    def earliest(self, sites: Sequence[int]) -> Floats:
        values, matrix = np.full(self.impacts.shape[0], np.inf), self.impacts
        for site in sites:
            pairs = slice(self.spans[0][site], self.spans[1][site])
            rows = matrix.indices[pairs].astype(np.intp)
            values[rows] = np.minimum(values[rows], matrix.data[pairs])
        return values.reshape(self.misses.shape)

    def reliability(self, sites: Sequence[int]) -> float:
        return self.objective.reliability(self.earliest(sites)).mean

    def conditional_bound(self, value: float, bound: float) -> float:
        """A bound on the conditional mean, from one on the mean with each miss costing `value`."""
        return value - max(0, value - bound) / max(self.min_reliability, 1e-12)

    def merit(self, sites: Sequence[int]) -> Merit:
        impacts = self.earliest(sites)
        sample = self.objective.sample(impacts, self.misses)
        # A conditional mean's weights are the shares detected.
        seen = self.objective.reliability(impacts).values if sample.weights is None else sample.weights
        shortfall, value = self.min_reliability - float(seen.mean()), sample.mean
        mean = float(weighted_sum(with_misses(impacts, self.misses).ravel(), self.weights))
        return Merit(
            round(shortfall, 9) if shortfall > TOLERANCE else 0, np.inf if np.isnan(value) else round(value, 9), mean
        )
