"""The sensor search and its bound on made-up tables of a city's size. Usage: python -m benchmarks.large_tables [KIND]

Sites lie on a plane. A spill drifts in a widening plume whose direction and speed depend on its start, and the sites on
a few mains catch more than the others. Harm grows with the square of the time, on a scale that differs between nodes.
"""

import resource
import sys
import time
from types import SimpleNamespace

import numpy as np
from scipy import sparse

from benchmarks.harness import row
from headwater.app.problems.sensor_placement.objectives import Objective
from headwater.app.problems.sensor_placement.siting import Siting
from headwater.app.problems.sensor_placement.solver import Solver
from headwater.app.problems.sensor_placement.spec import SensorPlacementSpec

SENSORS = 20


def table(sites, starts, reach):
    """The harm by spill and site, and that of each miss."""
    random = np.random.default_rng(1)
    places, scales = random.random(sites) + 1j * random.random(sites), random.lognormal(0, 1, sites)
    winds = np.exp(1j * random.normal(0, 0.5, starts)) * random.uniform(0.7, 1.3, starts)
    rows, values = np.empty(4 * 10**8, np.int32), np.empty(4 * 10**8, np.float32)  # untouched memory costs nothing
    edges = np.zeros(sites + 1, np.int32)
    for site, width in enumerate(random.uniform(0.1, 1, sites)):
        near = np.flatnonzero(np.abs(places[site] - places) < 1.3 * reach)
        drift = (places[site] - places[near, None]) / winds / reach
        node, start = np.nonzero((np.abs(drift.imag) <= width * drift.real) & (drift.real < 1))
        edges[site + 1] = edges[site] + len(node)
        rows[edges[site] : edges[site + 1]] = near[node] * starts + start
        values[edges[site] : edges[site + 1]] = scales[near[node]] * drift.real[node, start] ** 2
    matrix = sparse.csc_array((sites * starts, sites), dtype=np.float32)
    matrix.data, matrix.indices, matrix.indptr = values[: edges[-1]], rows[: edges[-1]], edges
    return matrix, 1.5 * np.repeat(scales, starts)[None]


def timed(function, *arguments):
    started = time.process_time()
    return function(*arguments), time.process_time() - started


if __name__ == "__main__":
    kind = sys.argv[1] if sys.argv[1:] else "mean"
    simulator = SimpleNamespace(report_progress=lambda: None)
    solver = Solver(SensorPlacementSpec(type="sensor_placement", sensors=SENSORS), simulator, 1, is_noisy=False)
    row(
        "spills",
        "sites",
        "pairs",
        "search, s",
        "bound, s",
        "curve, s",
        "gap, %",
        "greedy's gap, %",
        "table, MB",
        "peak, MB",
    )
    for sites, starts, reach in ((12_527, 24, 0.24), (1000, 3000, 0.2)):
        matrix, misses = table(sites, starts, reach)
        siting = Siting(matrix, misses, Objective(kind, np.full(misses.size, 1 / misses.size)), SENSORS)
        best, search_s = timed(solver.reliable, siting, [])
        (best, bound), bound_s = timed(solver.bounded, siting, best)
        _, curve_s = timed(solver.curve, siting)
        gaps = (100 * (1 - bound / siting.merit(each).value) for each in (best, solver.greedy(siting)))
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1000
        row(misses.size, sites, matrix.nnz, search_s, bound_s, curve_s, *gaps, 8 * matrix.nnz // 10**6, peak_mb)
