"""The most reliable design that a number of sensors allows."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from headwater.app.problems.quantities import Floats
from headwater.app.problems.sensor_placement.detections import DetectionTable

# A count of nodes, not a time, so that the answer does not depend on the machine.
_NODE_LIMIT = 200


@dataclass(frozen=True)
class Coverage:
    sites: list[int]
    reliability: float
    bound: float
    """No design does better on these scenarios."""


def most_reliable(
    table: DetectionTable, weights: Floats, sensors: int, free: Sequence[int], fixed: Sequence[int]
) -> Coverage:
    """Maximum coverage as a mixed-integer program, with spills that the same sites detect merged into one."""
    sites = [*fixed, *free]
    matrix = table.matrix[:, sites].tocsr()
    groups: dict[tuple[int, ...], float] = defaultdict(float)
    for row, (first, stop) in enumerate(pairwise(matrix.indptr)):
        groups[tuple(matrix.indices[first:stop].tolist())] += weights[row % len(weights)] / table.scenarios
    columns = np.array([site for group in groups for site in group], dtype=np.int32)
    rows = np.repeat(np.arange(len(groups), dtype=np.int32), [len(group) for group in groups])
    detects = sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=(len(groups), len(sites)))
    is_site = np.r_[np.ones(len(sites), dtype=int), np.zeros(len(groups), dtype=int)]
    solution = milp(
        np.r_[np.zeros(len(sites)), -np.array(list(groups.values()))],
        integrality=is_site,
        bounds=Bounds((np.arange(len(is_site)) < len(fixed)).astype(float), 1),
        constraints=[
            LinearConstraint(sparse.hstack([detects, -sparse.eye_array(len(groups))], format="csr"), 0),
            LinearConstraint(is_site[None], sensors, sensors),
        ],
        options={"node_limit": _NODE_LIMIT},
    )
    assert solution.x is not None, "any choice of sites is a solution"
    chosen = [site for site, value in zip(sites, solution.x, strict=False) if value > 0.5]
    return Coverage(chosen, 0 - float(solution.fun or 0), 0 - float(solution.mip_dual_bound or 0))
