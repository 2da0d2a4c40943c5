"""Fronts of cost against network resilience, beside those that Wang et al. (2015) pooled from 150 runs.

Every point is rerun from its own file in plain EPANET, which also gives its cost and resilience.

Usage: python -m benchmarks.pipe_fronts [SEEDS [NAME ...]]
"""

import sys

import numpy as np
from pymoo.indicators.hv import HV

from benchmarks.design_cases import Plain, case, table
from benchmarks.harness import row, run, service
from benchmarks.least_cost import TARGETS, TOLERANCE, seconds_a_solve, warmed_up

NAMES = ("hanoi", "fossolo", "modena", "balerma")


def share_of_hypervolume(points, published):
    """Against the published front's dearest cost and lowest resilience, the strictest of the usual reference points."""
    volume = HV(ref_point=[published[:, 0].max(), -published[:, 1].min()])
    return volume(points * (1, -1)) / volume(published * (1, -1))


def traced(published, seed):
    """The points that pass, how many do not, the job's seconds, and those of one plain solve."""
    problem = published.problem | {"objective": {"type": "front", "against": "resilience"}}
    with service() as opened:
        result = run(warmed_up(opened), published.source, {"problem": problem}, seed=seed)
        files = [opened.artifact(result["id"], f"front-{index}.inp")[1] for index in range(len(result["front"]))]
    floor = problem["constraints"]["min_pressure"]
    passing = (plain for plain in map(Plain, files) if plain.miss(published) <= TOLERANCE)
    points = np.array([(plain.cost_of(published), plain.resilience(floor)) for plain in passing])
    return points, len(files) - len(points), result["elapsed"], seconds_a_solve(files[0])


if __name__ == "__main__":
    row("network", "points", "failing", "hypervolume, %: median", "least", "seconds", "as solves", "allowed")
    for name in sys.argv[2:] or NAMES:
        best = np.array(table(f"{name}/pareto_front.csv"), dtype=float) * (1e6, 1)
        runs = [traced(case(name), seed + 1) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 3)]
        fronts, failing, seconds, solves = zip(*runs, strict=True)
        shares = [100 * share_of_hypervolume(front, best) for front in fronts]
        times = np.median(seconds), f"{np.median(seconds) / min(solves):,.0f}", f"{5 * TARGETS[name][1]:,}"
        row(name, round(np.median([len(f) for f in fronts])), sum(failing), np.median(shares), min(shares), *times)
